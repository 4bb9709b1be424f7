//! Zones to stay out of, beside the usual method: rounds of tangent planes on a grid, each solved by Clarabel.
//!
//! The peer starts from its own plan in free space. Each round puts a plane at each time of the grid, facing the last plan.
//! The rounds end when the cost has settled. Only Clarabel's own time counts.

use std::time::Instant;

use lawden::{KeepOut, Options, Plan, Problem, Status, internal};

use crate::grid::{Grid, times};
use crate::timing::{case, percentile};

const CASES: [&str; 7] = [
    "keep-out-chari",
    "keep-out-short",
    "keep-out-long",
    "keep-out-3d",
    "keep-out-eccentric",
    "three-discs",
    "round-the-station",
];
const STEPS: usize = 220;
const SETTLED: f64 = 1e-4;
const MOST_ROUNDS: usize = 50;
/// The path between two times of the grid is looked at so many times.
const BETWEEN: usize = 50;
const RUNS: usize = 5;

/// The position less the centre of a zone, in units of its axes; and those.
fn offset(zone: &KeepOut, time: f64, position: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let axes = zone.semi_axes().map_or_else(|| vec![zone.radius().unwrap(); position.len()], <[f64]>::to_vec);
    let center = zone.center_function().map_or(vec![0.0; position.len()], |center| center.at(time));
    ((0..position.len()).map(|i| (position[i] - center[i]) / axes[i]).collect(), axes)
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

fn holding(problem: &Problem, time: f64) -> impl Iterator<Item = &KeepOut> {
    problem.keep_out().iter().filter(move |zone| (zone.interval().0..=zone.interval().1).contains(&time))
}

/// How far a state at some times is inside a zone at most, as a share of its size. The position is its first half.
fn deepest_entry(problem: &Problem, states: impl Iterator<Item = (f64, Vec<f64>)>) -> f64 {
    let depth = |(time, state): (f64, Vec<f64>)| {
        holding(problem, time)
            .map(|zone| 1.0 - length(&offset(zone, time, &state[..state.len() / 2]).0))
            .fold(0.0, f64::max)
    };
    states.map(depth).fold(0.0, f64::max)
}

struct Rounds {
    count: usize,
    /// Until the first plan that is outside the zones at the times of the grid, and until the end.
    first_seconds: f64,
    seconds: f64,
    cost: f64,
    entry: f64,
}

fn rounds(problem: &Problem, known: &Plan) -> Option<Rounds> {
    let mut last = Grid::new(problem, known, STEPS).solve();
    let (mut seconds, mut first_seconds) = (last.seconds, None);
    for count in 1..=MOST_ROUNDS {
        let mut grid = Grid::new(problem, known, STEPS);
        for (k, (time, state)) in last.states.iter().enumerate() {
            for zone in holding(problem, *time) {
                let (now, axes) = offset(zone, *time, &state[..state.len() / 2]);
                let row: Vec<f64> = now.iter().zip(&axes).map(|(entry, axis)| entry / length(&now) / axis).collect();
                let level = 1.0 - length(&now) + row.iter().zip(state).map(|(c, x)| c * x).sum::<f64>();
                grid.add_plane(k, &row, level);
            }
        }
        let next = grid.solve();
        seconds += next.seconds;
        let (cost, before) = (next.cost?, std::mem::replace(&mut last, next).cost?);
        first_seconds.get_or_insert(seconds);
        if (before - cost).abs() <= SETTLED * cost || count == MOST_ROUNDS {
            let between = last.states.windows(2).flat_map(|pair| {
                let ((from, state), to) = (&pair[0], pair[1].0);
                let moments = (0..BETWEEN).map(move |k| from + (to - from) * k as f64 / BETWEEN as f64);
                moments.map(|time| (time, times(&problem.transition(time, *from).unwrap(), state, state.len())))
            });
            return Some(Rounds {
                count,
                first_seconds: first_seconds?,
                seconds,
                cost,
                entry: deepest_entry(problem, between),
            });
        }
    }
    None
}

/// A solve from scratch, with the time until the verifier has first passed a plan, and until the end.
fn timed(problem: &Problem) -> (Plan, f64, f64) {
    let (options, first_plan) = internal::noting_the_first_plan(Options::default());
    let clock = Instant::now();
    let plan = problem.to_builder().build().unwrap().solve_with(&options).unwrap();
    let seconds = clock.elapsed().as_secs_f64();
    (plan, first_plan().map_or(seconds, |first| (first - clock).as_secs_f64()), seconds)
}

pub fn run() {
    println!(
        "| Case | First safe plan | Proved | Nodes | Entry | Peer: first | Peer: last | Rounds | Peer's entry | Peer's cost | Sooner |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|---|");
    for name in CASES {
        let problem = case(&format!("operations/{name}"));
        let runs = [0; RUNS].map(|_| timed(&problem));
        let plan = &runs[0].0;
        assert_eq!(plan.status(), Status::Optimal);
        let [first, whole] = [runs.each_ref().map(|run| run.1), runs.each_ref().map(|run| run.2)]
            .map(|mut all| 1e3 * percentile(&mut all, 0.5));
        let moments = (0..=STEPS * BETWEEN).map(|k| problem.end() * k as f64 / (STEPS * BETWEEN) as f64);
        let entry = deepest_entry(&problem, moments.map(|time| (time, plan.state(time).unwrap())));
        print!(
            "| `{name}` | {first:.1} ms | {whole:.0} ms | {} | {entry:.0e} ",
            plan.search().map_or(0, |search| search.nodes)
        );
        let Some(peers) = (0..RUNS).map(|_| rounds(&problem, plan)).collect::<Option<Vec<_>>>() else {
            println!("| no plan | | | | | |");
            continue;
        };
        let median = |of: fn(&Rounds) -> f64| 1e3 * percentile(&mut peers.iter().map(of).collect::<Vec<_>>(), 0.5);
        let (peer_first, peer, Rounds { count, cost, entry, .. }) =
            (median(|own| own.first_seconds), median(|own| own.seconds), &peers[0]);
        let dearer = 100.0 * (cost / plan.cost() - 1.0);
        println!(
            "| {peer_first:.0} ms | {peer:.0} ms | {count} | {entry:.0e} | {dearer:+.2} % | {:.0}x, {:.0}x |",
            peer_first / first,
            peer / first
        );
    }
}
