//! A program of its own, because it replaces the allocator with one that counts.

use lawden::{Problem, Replan, Status};

/// Whatever a replan allocates is still there when it returns, in the plan. The linear master is the exception: it takes
/// over on a few replans of the last two cases, whose costs or targets have corners.
#[test]
fn a_replan_allocates_nothing_but_its_result() {
    let smooth = [
        "spaceflight/koenig-damico",
        "prisma",
        "formation",
        "rendezvous",
        "halo",
        "core/mathieu",
        "core/elliptic-3d",
        "costs/atv-2",
        "costs/weighted",
        "costs/windows",
        "constraints/drag",
    ];
    for (name, exceptions) in
        smooth.map(|name| (name, 0)).into_iter().chain([("costs/tetrahedron", 6), ("constraints/final-box", 6)])
    {
        let path =
            if name.contains('/') { format!("tests/cases/{name}.toml") } else { format!("examples/{name}.toml") };
        let planner = Problem::load(path).unwrap().prepare().unwrap();
        let (nominal, end) = (planner.solve(&Replan::default()).unwrap(), planner.problem().end());
        let mut random = fastrand::Rng::with_seed(1);
        let replans: Vec<Replan> = (0..300)
            .map(|_| {
                let start = random.f64() * end;
                let disturbed =
                    nominal.state(start).unwrap().into_iter().map(|x| x * (1.0 + 1e-3 * (random.f64() - 0.5)));
                Replan::default().start(start).initial(disturbed.collect::<Vec<_>>())
            })
            .collect();
        // The first pass grows the buffers.
        replans.iter().for_each(|replan| drop(planner.solve_from(replan, &nominal)));
        let allocates_more = |replan: &&Replan| {
            let mut plan = None;
            let counts = allocation_counter::measure(|| plan = planner.solve_from(replan, &nominal).ok());
            assert_eq!(plan.unwrap().status(), Status::Optimal, "{name}: {replan:?}");
            counts.count_total as i64 > counts.count_current
        };
        assert!(replans.iter().filter(allocates_more).count() <= exceptions, "{name}");
    }
}
