//! The table of rules on burns.

use super::reader::Reader;
use super::units::Dimension;
use super::values::Entry;
use crate::error::Result;
use crate::problem::burns::Burns;

impl Reader {
    /// None if the table asks nothing.
    pub(super) fn burns(&mut self, table: &Entry) -> Result<Option<Burns>> {
        let mut burns = Burns::impulsive();
        burns = self.quantity(table, "min_size", Dimension::SPEED)?.into_iter().fold(burns, Burns::min_size);
        burns = self.quantity(table, "max_size", Dimension::SPEED)?.into_iter().fold(burns, Burns::max_size);
        burns = self.quantity(table, "min_spacing", Dimension::TIME)?.into_iter().fold(burns, Burns::min_spacing);
        burns = self.quantity(table, "every", Dimension::TIME)?.into_iter().fold(burns, Burns::every);
        burns = self.count(table, "max_count")?.into_iter().fold(burns, Burns::max_count);
        if let Some(list) = table.get("times") {
            burns = burns.times(list.items().iter().map(|time| self.time(time)).collect::<Result<Vec<_>>>()?);
        }
        let has_a_rule = burns != Burns::impulsive();
        let Some(flag) = table.get("impulsive") else { return Ok(has_a_rule.then_some(burns)) };
        match flag.flag()? {
            false if has_a_rule => flag.refuse("every other key of [burns] forbids arcs", "take this out, or those"),
            is_impulsive => Ok(is_impulsive.then_some(burns)),
        }
    }
}
