//! Random programs, held against Clarabel.

use fastrand::Rng;

use super::{Cone, Outcome, Stage, Staircase};
use crate::problem::gauge::PNorm;
use crate::solver::optimisers::conic::{Affine, Conic};

const STATES: usize = 3;
const INPUTS: usize = 3;

/// Least fuel for a random system, under a ceiling on one state, to a fixed end.
fn steering(random: &mut Rng, stages: usize, p: f64, ceiling: f64) -> Staircase {
    let mut stage = |k: usize| {
        let mut stage = Stage::new(1 + INPUTS, STATES);
        let length = stage.form_length();
        stage.cost[0] = 1.0 + random.f64();
        stage
            .next
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| i % length > 0)
            .for_each(|(_, a)| *a += 0.4 * random.f64() - 0.2);
        let fuel = stage.require(Cone::Norm(PNorm::new(p), 1 + INPUTS));
        (0..=INPUTS).for_each(|j| fuel[j * length + j] = 1.0);
        let row = stage.require(Cone::Nonnegative);
        (row[1 + INPUTS], row[length - 1]) = (-1.0, ceiling);
        for i in (0..STATES).filter(|_| k == stages - 1) {
            let row = stage.require(Cone::Zero);
            (row[1 + INPUTS + i], row[length - 1]) = (1.0, -0.1);
        }
        stage
    };
    Staircase { states: STATES, stages: (0..stages).map(&mut stage).collect() }
}

fn by_clarabel(program: &Staircase) -> Option<f64> {
    let (mut conic, mut state) = (Conic::default(), vec![Affine::default(); STATES]);
    for stage in &program.stages {
        let mut parts: Vec<Affine> =
            (0..stage.variables).map(|j| Affine::unknown(conic.unknown(stage.cost[j]))).collect();
        parts.extend(state.iter().cloned().chain([Affine::constant(1.0)]));
        let mut rows = stage.rows.chunks(parts.len()).map(|form| Affine::combination(form, &parts));
        for cone in &stage.cones {
            let first = rows.next().unwrap();
            match *cone {
                Cone::Zero => conic.zero(first),
                Cone::Free => {}
                Cone::Nonnegative => conic.nonnegative(first),
                Cone::Norm(norm, size) => conic.norm_at_most(rows.by_ref().take(size - 1).collect(), norm.p, first),
            }
        }
        for (entry, form) in state.iter_mut().zip(stage.next.chunks(parts.len())) {
            let mut tie = Affine::combination(form, &parts);
            *entry = Affine::unknown(conic.unknown(0.0));
            tie.add(-1.0, entry);
            conic.zero(tie);
        }
    }
    conic.solve(1e-9).map(|answer| answer.cost)
}

#[test]
fn the_optimum_is_clarabels_for_every_norm() {
    let random = &mut Rng::with_seed(2);
    for p in [2.0, 1.1, 1.5, 3.0, 11.0] {
        for stages in [3, 10, 40, 80].repeat(3) {
            let program = steering(random, stages, p, 0.2);
            let (own, other) = (program.solve(1e-9, 1e-9, &|| false), by_clarabel(&program).unwrap());
            assert!(own.outcome == Outcome::Optimum && own.inaccuracy <= 1e-9, "{p}: {own:?}");
            assert!((own.cost / other - 1.0).abs() < 1e-6, "{p}: {} against {other}", own.cost);
            let end = &own.unknowns(stages - 1)[1 + INPUTS..];
            assert!(end.iter().all(|x| (x - 0.1).abs() < 1e-11), "{end:?}");
        }
    }
}

#[test]
fn a_program_without_an_optimum_gives_a_ray() {
    let random = &mut Rng::with_seed(3);
    let blocked = steering(random, 10, 2.0, 0.05).solve(1e-9, 1e-12, &|| false);
    assert!(blocked.outcome == Outcome::Infeasible && blocked.inaccuracy <= 1e-12, "{blocked:?}");
    // The ray is the ceiling at the end against the equality there.
    let [.., ceiling, equality, _, _] = blocked.multipliers(9) else { unreachable!() };
    assert!((ceiling / equality - 1.0).abs() < 1e-9);

    let mut paid = steering(random, 10, 2.0, 0.2);
    paid.stages[4].cost[0] = -1.0;
    assert_eq!(paid.solve(1e-9, 1e-9, &|| false).outcome, Outcome::Unbounded);
}
