//! Shortening a long plan section by section.
//!
//! The steps of an interior point grow with its program, and so does the chance that one of its many contacts needs another
//! round. So the plan is cut where no requirement is near, and each section must end in the state that the plan has there.
//! Every section is then a small problem of its own, and the work is in proportion to their number.

use super::draft::Draft;
use super::primal::{Primal, Usage};
use super::scan::{PathScan, path_of};
use super::scene::Scene;
use super::support::{Node, Support};
use crate::error::Result;

/// A section has at least so many burns for each state. Its fixed end costs a few in the short plan. Empirical.
const BURNS_OF_STATE: usize = 32;

/// The draft with each section replaced by what `shorten` makes of it under a ceiling. None if it is one section, or if
/// `shorten` fails on any. All of them together cost up to the `ceiling`.
pub fn shortened(
    scene: &mut Scene,
    draft: &Draft,
    ceiling: f64,
    mut shorten: impl FnMut(&mut Scene, &Draft, f64) -> Result<Option<Draft>>,
) -> Result<Option<Draft>> {
    let (problem, nodes, cuts) = (scene.problem, &draft.support.nodes, cuts(scene, draft));
    if cuts.len() <= 2 {
        return Ok(None);
    }
    let path = path_of(scene, &draft.primal.controls())?;
    let (mut state, mut room) = (problem.initial.clone(), ceiling - draft.primal.cost());
    let (mut support, mut primal) = (Support { nodes: Vec::new(), ..draft.support }, Primal::default());
    for cut in cuts.windows(2) {
        let (section, end) = (part(draft, cut[0], cut[1]), nodes[cut[1]].time);
        let rest = problem.with_boundary(nodes[cut[0]].time, problem.end(), &state, &problem.target)?;
        let mut own = scene.within(&rest, end);
        if end < problem.end() {
            own.target = path.before(problem, scene.elapsed(end)).into_iter().map(Into::into).collect();
        }
        let (cost, share) = (section.primal.cost(), (cut[1] - cut[0]) as f64 / (nodes.len() - 1 - cut[0]) as f64);
        // For the units and the margins of the section.
        PathScan::of(&mut own, &section.primal)?;
        let Some(mut short) = shorten(&mut own, &section, cost + share * room)? else { return Ok(None) };
        (state, room) = (path_of(&own, &short.primal.controls())?.last, room + cost - short.primal.cost());
        // Its first node is the last of the section before.
        support.nodes.pop();
        primal.usage.pop();
        short.support.nodes[0].is_stated = nodes[cut[0]].is_stated;
        support.nodes.append(&mut short.support.nodes);
        primal.usage.append(&mut short.primal.usage);
    }
    let is_kept = PathScan::of(scene, &primal)?.breaches.is_empty();
    Ok(is_kept.then_some(Draft { support, primal, is_kept }))
}

/// The nodes at which the sections start, and the last node.
fn cuts(scene: &Scene, draft: &Draft) -> Vec<usize> {
    let (support, mut cuts, mut burns) = (&draft.support, vec![0], 0);
    let (fewest, mut left) = (BURNS_OF_STATE * scene.state_units.len(), draft.burns());
    for cell in support.cells() {
        let node = &support.nodes[cell];
        if burns >= fewest && left >= fewest / 2 && node.tight.is_empty() && !support.is_fixed(cell) {
            cuts.push(cell);
            burns = 0;
        }
        (burns, left) = (burns + node.burns(), left - node.burns());
    }
    cuts.push(support.cells().end);
    cuts
}

/// From one node to another. The burns at that one belong to the next section, if there is any.
fn part(draft: &Draft, first: usize, last: usize) -> Draft {
    let (mut nodes, mut usage) =
        (draft.support.nodes[first..=last].to_vec(), draft.primal.usage[first..=last].to_vec());
    if last < draft.support.cells().end {
        nodes[last - first] = Node { time: nodes[last - first].time, ..Node::default() };
        usage[last - first] = Usage::default();
    }
    [0, last - first].into_iter().for_each(|edge| nodes[edge].is_stated = true);
    Draft { support: Support { nodes, ..draft.support }, primal: Primal { usage, ..Primal::default() }, is_kept: false }
}
