//! Problems on which a verdict is easily false.

use lawden::{Cost, Frame, Method, Model, Motion, Options, Orbit, Problem, Status};

use crate::support::*;
use crate::witnessed::Witnessed;

/// Each file of `cases/verdicts` says what it tries. A plan of cost `best` is known, and none costs under `least`.
#[test]
fn the_hard_cases_are_decided_rightly() {
    let cases = [
        ("early-wall", 2.3678795, 2.3678794),
        ("growing-row", 0.18393973, 0.1839),
        ("halo-month", 9.0042804e-5, 9.0042803e-5),
        ("l1-box", 0.000501015, 0.0005007),
        ("l1-waypoint", 0.000903534, 0.000903),
        ("late-wall", 2.00000002, 2.0),
        ("narrow-band", 0.04, 0.0399),
        ("spike-in-b", 0.333333334, 0.333333333),
        ("spike-in-bound", 8.0001, 7.99),
    ];
    for (name, best, least) in cases {
        let plan = case(&format!("verdicts/{name}")).solve().unwrap();
        assert!(plan.status() == Status::Optimal, "{name}: {:?}", plan.reason());
        assert!(plan.lower_bound() <= best && plan.cost() >= least, "{name}: {plan}");
    }
    assert_eq!(case("verdicts/target-behind-wall").solve().unwrap().status(), Status::Infeasible);
    assert!(case("verdicts/halo-month").solve().unwrap().gap() < 1e-9);
}

#[test]
fn a_narrow_feature_counts_in_every_formula() {
    for (centre, width) in [(0.3137, 1e-4), (0.9021, 1e-6), (0.0517, 1e-8)] {
        let bumps = [
            (format!("exp(-((t - {centre})/{width})^2)"), std::f64::consts::PI.sqrt()),
            (format!("max(0, 1 - abs(t - {centre})/{width})"), 1.0),
            (format!("(tanh((t - {centre})/{width} + 20) - tanh((t - {centre})/{width} - 20))/2"), 40.0),
        ];
        for (bump, area) in bumps {
            // Its integral is 1.
            let pulse = format!("{bump}/{}", area * width);
            let check = |dynamics: String, initial: &str, target: &str, more: String, cost: f64| {
                let text = linear("end = 1", &dynamics, initial, target, &more);
                let plan = read(&text).solve().unwrap();
                let is_right = plan.lower_bound() <= cost * (1.0 + 1e-12) && (plan.cost() / cost - 1.0).abs() < 1e-4;
                assert!(is_right && plan.status() == Status::Optimal, "{text}\n{plan}");
            };
            let plain = || String::from("A = [[0]]\nB = [[1]]");
            check(format!("A = [[0]]\nB = [[\"1 + 3*{bump}\"]]"), "[0]", "[1]", String::new(), 0.25);
            check(format!("A = [[\"{pulse}\"]]\nB = [[1]]"), "[0]", "[1]", String::new(), (-1.0_f64).exp());
            check(format!("{}\ndrift = [\"{pulse}\"]", plain()), "[0]", "[3]", String::new(), 2.0);
            check(plain(), "[0]", "[1]", format!("[cost]\nweight = \"1 - 0.75*{bump}\""), 0.25);
            check(plain(), "[0]", "[0]", format!("[[constraints]]\nstate = [1]\nmin = \"2*{bump} - 1\""), 2.0);
            check(plain(), "[1]", "[1]", format!("[[constraints]]\nstate = [\"1 + 3*{bump}\"]\nmax = 2"), 1.0);
        }
    }
}

#[test]
fn a_plan_that_is_only_very_dear_is_not_called_impossible() {
    let closed = |from: f64, to: f64| format!("[[windows]]\nfrom = {from}\nto = {to}\nburns = false\n");
    let mut texts = Vec::new();
    // Early burns must nearly cancel in the growing mode, to move the one that decays.
    for (end, more) in [16.0, 25.0].into_iter().flat_map(|end| {
        [
            (end, ""),
            (end, "[[constraints]]\nstate = [0, 1]\nmax = 1e15"),
            (end, "[[constraints]]\nstate = [1, 1]\nmax = 2\nfrom = 2"),
        ]
    }) {
        texts.push(linear(
            &format!("end = {end}"),
            "A = [[0, 1], [1, 0]]\nB = [[0], [1]]",
            "[0, 0]",
            "[1, 0]",
            &(closed(1.0, end) + more),
        ));
    }
    let chain = "A = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]]\nB = [[0], [0], [0], [1]]";
    texts.push(linear("end = 1", chain, "[0, 0, 0, 0]", "[1, 0, 0, 0]", &closed(0.0, 0.99999)));
    texts.push(linear(
        "end = 1",
        "A = [[0, 0], [0, 0]]\nB = [[1, 1e-14], [1, 0]]",
        "[0, 0]",
        "[1, 0]",
        "[cost]\nnorm = 2",
    ));
    for text in texts {
        assert_ne!(read(&text).solve().unwrap().status(), Status::Infeasible, "{text}");
    }
}

#[test]
fn data_that_jump_on_the_edge_of_a_window_count_as_they_are_at_that_instant() {
    let closed = "[[windows]]\nfrom = 1\nto = 1.5\nburns = false";
    for (b, weight, cost) in [("floor(t)", "1", 1.0), ("1 + floor(t)", "1", 0.5), ("1", "2 - floor(t)", 1.0)] {
        let more = format!("[cost]\nweight = \"{weight}\"\n{closed}");
        let problem = read(&linear("end = 1.5", &format!("A = [[0]]\nB = [[\"{b}\"]]"), "[0]", "[1]", &more));
        BOTH.into_iter().for_each(|method| assert_optimal(&by(&problem, method), cost, 1e-9));
    }
}

#[test]
fn a_feature_near_the_resolution_of_the_clock_gives_no_false_bound() {
    for width in ["1e-11", "1e-12", "1e-13", "1e-14"] {
        let plan = read(&scalar(&format!("1 + 2*exp(-((t - 0.37)/{width})^2)"))).solve().unwrap();
        assert!(plan.lower_bound() < (1.0 + 1e-12) / 3.0 && plan.cost() < 0.334, "{width}: {plan}");
    }
    let pulse = "A = [[0]]\nB = [[1]]\ndrift = [\"exp(-((t - 1700000000.37)/0.001)^2)/0.001/sqrt(pi)\"]";
    let plan = read(&linear("start = 1700000000\nend = 1700000001", pulse, "[0]", "[3]", "")).solve().unwrap();
    assert!(plan.lower_bound() <= 2.0 && plan.cost() < 2.0001, "{plan}");
}

#[test]
fn a_burn_at_the_very_end_leaves_the_lengths_at_zero_and_is_optimal() {
    for (eccentricity, end) in [(0.0, 400.0), (0.3, 1_000.0), (0.7, 1_700.0)] {
        let model = Model::keplerian(Orbit::new(3e7).eccentricity(eccentricity), Frame::Rtn, Motion::InPlane);
        let builder = Problem::builder(model).end(end).initial([0.0; 4]).target([0.0, 0.0, 0.3, 0.4]);
        assert_optimal(&builder.cost(Cost::norm(2.0)).build().unwrap().solve().unwrap(), 0.5, 1e-9);
    }
}

#[test]
fn a_coast_that_overflows_is_refused() {
    let text = linear("end = 600", "A = [[1]]\nB = [[1]]", "[1e60]", "[{ min = 0 }]", "");
    assert_says(read(&text).solve().unwrap_err(), &["time.end", "grows past"]);
}

/// In the first the program of plans loses its accuracy, and in the second an engine's gap shows far from its cause. In the
/// others that cause is a spike in the weight.
#[test]
fn a_search_that_stalls_still_closes_its_gap() {
    for witnessed in [1453, 1579, 310, 1372].map(|seed| Witnessed::new(seed, true)) {
        let plan = witnessed.case.builder.clone().build().unwrap().solve().unwrap();
        assert_eq!((plan.status(), witnessed.contradiction(&plan)), (Status::Optimal, None));
    }
}

/// The stress command runs many more.
#[test]
fn no_verdict_contradicts_a_witness() {
    let seeds = (0..30).map(|seed| (seed, false)).chain([0, 1, 2, 51].map(|seed| (seed, true)));
    let mut optimal = 0;
    for (seed, is_constrained) in seeds {
        let witnessed = Witnessed::new(seed, is_constrained);
        let plan = witnessed.case.builder.clone().build().unwrap().solve().unwrap();
        assert_eq!(witnessed.contradiction(&plan), None, "seed {seed}: {}", witnessed.case.description);
        optimal += usize::from(plan.status() == Status::Optimal);
    }
    assert!(optimal >= 32, "{optimal}");
}

/// `docs/method.md` gives the count.
#[test]
fn the_lmi_certifies_without_repair() {
    let options = lawden::internal::without_repair(Options::default().method(Method::Lmi));
    let files = ["core", "costs"].iter().flat_map(|folder| std::fs::read_dir(format!("tests/cases/{folder}")).unwrap());
    let (mut count, mut undecided) = (0, Vec::new());
    for path in files.map(|entry| entry.unwrap().path()) {
        let plan = Problem::load(&path).unwrap().solve_with(&options).unwrap();
        assert!(plan.stages().iter().all(|stage| !["repair", "exchange"].contains(&stage.name.as_str())));
        count += 1;
        if plan.status() == Status::Uncertified {
            undecided.push(path);
        }
    }
    println!("{} of {count}; not {undecided:?}", count - undecided.len());
    assert!(10 * undecided.len() <= count, "{undecided:?}");
}
