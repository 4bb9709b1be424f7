//! What a burn at one time does to a linear function of the state at another, at the price of one short dot product.
//!
//! In each of the problem's [frames](crate::problem::frames) a coast is a constant vector z. An *atom* is an impulse of
//! unit cost, held as what it adds to z. A *cut* is an inequality on the state, held as its costate in each frame. Times
//! are on the user's clock, so that "before an impulse" is simply the floating-point number below its time.

use smallvec::SmallVec;

use crate::chebyshev::Shape;
use crate::chebyshev::series;
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::frames::{Exit, Panel};
use crate::problem::gauge::Input;
use crate::problem::requirement::ConicForm;

/// A vector with an entry for each state. Up to six need no allocation.
pub type State = SmallVec<[f64; 6]>;

pub struct Effects<'a> {
    pub problem: &'a Problem,
    /// From the start until the last drift ends.
    pub sections: Vec<Section<'a>>,
    /// From each frame to the next.
    exits: Vec<&'a Exit>,
    /// The z of the initial state.
    pub initial: State,
    /// For each frame, the most that a unit of cost adds to each entry of z.
    reach: Vec<State>,
}

pub struct Section<'a> {
    pub panel: &'a Panel,
    pub frame: usize,
}

/// A jump of z.
#[derive(Debug, Clone)]
pub struct Kick {
    pub time: f64,
    pub frame: usize,
    pub change: State,
}

/// An impulse of unit cost, in one channel of the gauge of a span.
#[derive(Debug, Clone)]
pub struct Atom {
    pub kick: Kick,
    pub span: usize,
    pub channel: usize,
    pub u: Input,
    /// Before any weight.
    pub size: f64,
}

/// The sum over all kicks up to `sees_until` of costate . change is at least `bound`. It is scaled so that a unit of cost
/// adds no more than about 1.
#[derive(Debug)]
pub struct Cut {
    pub sees_until: f64,
    costates: Vec<f64>,
    pub bound: f64,
    /// The sum of the magnitudes of the terms of the bound.
    pub terms: f64,
    /// What it was divided by.
    pub scale: f64,
}

impl Cut {
    #[inline(always)]
    pub fn costate(&self, frame: usize, states: usize) -> &[f64] {
        self.costates.get(frame * states..(frame + 1) * states).unwrap_or_default()
    }

    #[inline(always)]
    pub fn gain(&self, kick: &Kick) -> f64 {
        let costate = self.costate(kick.frame, kick.change.len());
        if kick.time <= self.sees_until && !costate.is_empty() { dense::dot(costate, &kick.change) } else { 0.0 }
    }
}

impl<'a> Effects<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let (followed, start, (n, m)) = (problem.followed(), problem.elapsed().0, problem.sizes());
        let (frames, mut sections, mut exits) = (followed.frames()?, Vec::new(), Vec::new());
        for leg in frames.legs(start, followed.elapsed().1) {
            sections.push(Section { panel: leg.panel, frame: exits.len() });
            exits.extend(leg.exit);
        }
        let spans = problem.setting.spans.iter();
        let input = spans.map(|span| span.gauge.strength() / span.weight.at(span.from)).fold(0.0, f64::max);
        let mut reach = vec![State::from_elem(0.0, n); exits.len() + 1];
        for Section { panel, frame } in &sections {
            for (most, row) in reach[*frame].iter_mut().zip(panel.push.series.chunks(m)) {
                *most = row.iter().map(|entry| input * series::enclosure(entry)).fold(*most, f64::max);
            }
        }
        Ok(Self { problem, sections, exits, initial: frames.constants(start, &problem.initial).into(), reach })
    }

    pub fn elapsed(&self, time: f64) -> f64 {
        time - self.problem.origin()
    }

    pub fn span(&self, index: usize) -> &'a Span {
        &self.problem.setting.spans[index]
    }

    /// The later one at an edge.
    pub fn section_at(&self, time: f64) -> &Section<'a> {
        let after = self.sections.partition_point(|section| section.panel.start <= self.elapsed(time));
        &self.sections[after.saturating_sub(1)]
    }

    /// The time in which the motion changes altogether.
    pub fn pace(&self, time: f64) -> f64 {
        self.section_at(time).panel.pace.min(self.problem.end() - self.problem.start())
    }

    /// From the z of a coast in one frame to that in a later one.
    #[inline(always)]
    pub fn carry(&self, z: &mut State, from: usize, to: usize) {
        for exit in &self.exits[from.min(to)..to] {
            let rows = exit.transition.chunks_exact(z.len()).zip(&exit.shift);
            *z = rows.map(|(row, shift)| dense::dot(row, z) + shift).collect();
        }
    }

    /// From the z of a coast in one frame to that in the first. None if it has died out too far on the way.
    pub fn carried_back(&self, mut z: State, from: usize) -> Option<State> {
        for exit in self.exits[..from].iter().rev() {
            dense::add_scaled(&mut z, -1.0, &exit.shift);
            dense::solve_in_place(&mut exit.transition.clone(), &mut z, exit.shift.len()).then_some(())?;
        }
        Some(z)
    }

    /// The state at a time, for a z of the frame of that time.
    pub fn state(&self, time: f64, z: &[f64]) -> State {
        let panel = self.section_at(time).panel;
        let basis = series::basis(panel.forward.coordinate(self.elapsed(time)));
        let rows = panel.forward.series.chunks_exact(z.len()).zip(&panel.drifted.series);
        rows.map(|(row, drifted)| series::dot(&series::combine(z, row), &basis) + series::dot(drifted, &basis))
            .collect()
    }

    #[inline(always)]
    pub fn kick(&self, time: f64, u: &[f64]) -> Kick {
        let &Section { panel, frame } = self.section_at(time);
        let change = if panel.push.shape == Shape::Smooth {
            let basis = series::basis(panel.push.coordinate(self.elapsed(time)));
            panel.push.series.chunks_exact(u.len()).map(|row| series::dot(&series::combine(u, row), &basis)).collect()
        } else {
            self.change_at_a_jump(panel, time, u)
        };
        Kick { time, frame, change }
    }

    /// Where B jumps, only the function itself knows its value at this very time.
    fn change_at_a_jump(&self, panel: &Panel, time: f64, u: &[f64]) -> State {
        let n = self.initial.len();
        let mut change = self.problem.input_matrix(time).map_or(dense::zeros(n), |b| dense::apply(&b, u));
        dense::solve_in_place(&mut panel.forward.at_time(self.elapsed(time)), &mut change, n);
        change[..].into()
    }

    /// `direction` is on the unit ball of the span's gauge.
    #[inline(always)]
    pub fn atom(&self, time: f64, span: usize, channel: usize, mut direction: Input) -> Atom {
        let size = 1.0 / self.span(span).weight.at(time);
        dense::scale(&mut direction, size * self.span(span).gauge.strength());
        Atom { kick: self.kick(time, &direction), span, channel, u: direction, size }
    }

    /// The same direction at another time of its span.
    pub fn moved(&self, atom: &Atom, time: f64) -> Atom {
        let factor = 1.0 / (atom.size * self.span(atom.span).gauge.strength());
        self.atom(time, atom.span, atom.channel, atom.u.iter().map(|entry| factor * entry).collect())
    }

    /// `row` . x >= `bound`, for the state at `time` that the burns up to `sees_until` make.
    pub fn cut(&self, time: f64, sees_until: f64, row: &[f64], bound: f64) -> Cut {
        let (&Section { panel, frame: last }, n) = (self.section_at(time), row.len());
        let basis = series::basis(panel.forward.coordinate(self.elapsed(time)));
        let mut costates = vec![0.0; (last + 1) * n];
        for (j, entry) in costates[last * n..].iter_mut().enumerate() {
            *entry = series::dot(&series::combine(row, panel.forward.series[j..].iter().step_by(n)), &basis);
        }
        let mut coast = series::dot(&series::combine(row, &panel.drifted.series), &basis);
        let mut terms = bound.abs() + coast.abs();
        for (frame, exit) in self.exits[..last].iter().enumerate().rev() {
            let (earlier, later) = costates[frame * n..].split_at_mut(n);
            coast += dense::dot(&later[..n], &exit.shift);
            terms += dense::dot_abs(&later[..n], &exit.shift);
            exit.transition.chunks_exact(n).zip(&*later).for_each(|(row, y)| dense::add_scaled(earlier, *y, row));
        }
        coast += dense::dot(&costates[..n], &self.initial);
        terms += dense::dot_abs(&costates[..n], &self.initial);

        costates.truncate((self.section_at(sees_until).frame + 1) * n);
        let gains = costates.chunks_exact(n).zip(&self.reach).map(|(costate, reach)| dense::dot_abs(costate, reach));
        let scale = Some(gains.fold(0.0, f64::max)).filter(|scale| scale.is_normal()).unwrap_or(1.0);
        dense::scale(&mut costates, 1.0 / scale);
        Cut { sees_until: sees_until.min(time), costates, bound: (bound - coast) / scale, terms: terms / scale, scale }
    }

    /// The same for `multiplier` . (rows x - bound) >= 0.
    pub fn cut_of(&self, form: &ConicForm, multiplier: &[f64], time: f64, sees_until: f64) -> Cut {
        let cut = form.cut(self.elapsed(time), multiplier);
        self.cut(time, sees_until, &cut.row.value, cut.bound.value[0])
    }
}
