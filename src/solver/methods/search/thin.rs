//! Fewer burns for a little more fuel. Where the optimum is continuous thrust the polish goes on adding impulses, and most
//! of them save next to nothing.

use super::polish::{Draft, FINE_BREACHES, Polisher};
use super::schedule::{self, Burn};
use super::work::Work;

// Both of these are empirical.
/// The first try takes away this share of the burns. Each that fails takes half as many, down to one.
const FIRST_SHARE: f64 = 0.4;
const MOST_WORK: Work = Work(6e8);

impl Polisher<'_> {
    /// Ever shorter drafts that cost no more than `limit`, the shortest last.
    pub fn thinned(&mut self, plan: &Draft, limit: f64) -> Vec<Draft> {
        let (scene, mut drafts, mut work) = (self.scene, Vec::<Draft>::new(), Work::default());
        let mut fewer = (FIRST_SHARE * plan.burns.len() as f64).ceil() as usize;
        while work < MOST_WORK && !self.log.is_cut_short() {
            let burns = &drafts.last().unwrap_or(plan).burns;
            if burns.len() < 2 {
                break;
            }
            fewer = fewer.min(burns.len().div_ceil(3));
            let merged = (0..fewer).fold(burns.clone(), |burns, _| schedule::one_fewer(scene, burns));
            let dropped = (fewer == 1).then(|| self.without_the_least(burns));
            let shorter = [merged].into_iter().chain(dropped).find_map(|burns| {
                self.work = Work::default();
                let draft = self.descend(schedule::conformed(scene, burns, 0.0), limit);
                // Making a draft exact costs a little more, which can take it over the limit.
                let fits = |draft: &Draft| draft.is_kept && draft.cost <= limit;
                let is_cheap = fits(&draft) && fits(&self.finish(&draft, FINE_BREACHES[0]));
                work += self.work;
                is_cheap.then_some(draft)
            });
            match shorter.filter(|shorter| shorter.burns.len() < burns.len()) {
                Some(draft) => drafts.push(draft),
                None if fewer == 1 => break,
                None => fewer /= 2,
            }
        }
        drafts
    }

    fn without_the_least(&self, burns: &[Burn]) -> Vec<Burn> {
        let cost = |k: &usize| burns[*k].cost(self.scene);
        let least = (0..burns.len()).min_by(|a, b| cost(a).total_cmp(&cost(b)));
        burns.iter().enumerate().filter(|(k, _)| Some(*k) != least).map(|(_, burn)| burn.clone()).collect()
    }
}
