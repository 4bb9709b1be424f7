//! The tables that ask something of the state on the way.

use super::document::Value;
use super::keys;
use super::reader::Reader;
use super::units::Dimension;
use super::values::{Entry, Expect};
use crate::error::Result;
use crate::problem::dynamics::Units;
use crate::problem::function::Function;
use crate::problem::requirement::{Constraint, Corridor, KeepIn, KeepOut, Table, Tables, Waypoint};

fn name(table: &Entry) -> Result<Option<String>> {
    table.get("name").map(|name| name.text()).transpose()
}

impl Reader {
    pub(super) fn requirements(&mut self, root: &Entry) -> Result<Tables> {
        Ok(Tables {
            constraints: self.each(root, Table::Constraints, keys::CONSTRAINT, Self::constraint)?,
            waypoints: self.each(root, Table::Waypoints, keys::WAYPOINT, Self::waypoint)?,
            corridors: self.each(root, Table::Corridors, keys::CORRIDOR, Self::corridor)?,
            keep_in: self.each(root, Table::KeepIn, keys::KEEP_IN, Self::keep_in)?,
            keep_out: self.each(root, Table::KeepOut, keys::KEEP_OUT, Self::keep_out)?,
        })
    }

    fn each<T>(
        &mut self,
        root: &Entry,
        table: Table,
        known: &[keys::Key],
        read: fn(&mut Self, &Entry) -> Result<T>,
    ) -> Result<Vec<T>> {
        let entries = root.get(table.key()).map_or(Vec::new(), |list| list.items());
        entries.into_iter().map(|entry| read(self, &entry.table(known)?)).collect()
    }

    fn constraint(&mut self, table: &Entry) -> Result<Constraint> {
        let row = table.required("state", "the row that multiplies the state, as in state = [1, 0, 0, 0]")?;
        let row = row.vector_function(&self.layout.states, &mut self.compiler, |_| Expect::Anything)?;
        // Where the row picks among states of one kind, the bounds are of that kind.
        let is_used =
            |range: std::ops::Range<usize>| row.0.as_constant().is_none_or(|row| row[range].iter().any(|&c| c != 0.0));
        let (lengths, states) = (self.layout.lengths, self.layout.states.len());
        let expect = match (is_used(0..lengths), is_used(lengths..states)) {
            (true, false) => Expect::state(&self.layout, 0, 0),
            (false, true) => Expect::state(&self.layout, states - 1, 0),
            _ if self.layout.units == Units::Normalised => Expect::Normalised,
            _ => Expect::Anything,
        };
        let (from, to) = self.interval(table)?;
        let mut constraint = Constraint::new(row).during(from, to);
        if let Some(min) = table.get("min").filter(|min| min.infinity() != Some(f64::NEG_INFINITY)) {
            constraint = constraint.min(min.scalar_function(&mut self.compiler, expect)?);
        }
        if let Some(max) = table.get("max").filter(|max| max.infinity() != Some(f64::INFINITY)) {
            constraint = constraint.max(max.scalar_function(&mut self.compiler, expect)?);
        }
        Ok(name(table)?.into_iter().fold(constraint, Constraint::name))
    }

    fn waypoint(&mut self, table: &Entry) -> Result<Waypoint> {
        let time = self.time(&table.required("time", "when the state must be there")?)?;
        let state = self.target(&table.required("state", "a list with entries as in `final`")?)?;
        let hold = self.quantity(table, "hold", Dimension::TIME)?.unwrap_or(0.0);
        Ok(name(table)?.into_iter().fold(Waypoint::new(time, state).hold(hold), Waypoint::name))
    }

    /// A vector along the axes of the position. Without such axes it is left empty, and the problem's check says why.
    fn spatial(&mut self, list: &Entry, expect: Expect) -> Result<Function> {
        if self.layout.axes.is_empty() {
            return Ok(Vec::new().into());
        }
        list.vector_function(&self.layout.axes, &mut self.compiler, |_| expect)
    }

    fn corridor(&mut self, table: &Entry) -> Result<Corridor> {
        let axis = table.required("axis", "the direction from the apex outward, as in axis = [0, -1, 0]")?;
        let (axis, (from, to)) = (self.spatial(&axis, Expect::Anything)?, self.interval(table)?);
        let half_angle = table.required("half_angle", "an angle, as in half_angle = \"10 deg\"")?;
        let half_angle = half_angle.number(&mut self.compiler, Expect::Exactly(Dimension::ANGLE))?;
        let mut corridor = Corridor::new(axis, half_angle).during(from, to);
        if let Some(apex) = table.get("apex") {
            corridor = corridor.apex(self.spatial(&apex, Expect::of(self.layout.units, Dimension::LENGTH))?);
        }
        Ok(name(table)?.into_iter().fold(corridor, Corridor::name))
    }

    /// A `ball` or an `ellipsoid`, with its centre if that is given.
    fn ellipsoid<T>(
        &mut self,
        table: &Entry,
        dimension: Dimension,
        ball: fn(f64) -> T,
        ellipsoid: fn(Vec<f64>) -> T,
    ) -> Result<(T, Option<Function>)> {
        let expect = Expect::of(self.layout.units, dimension);
        let mut size = |entry: &Entry| entry.infinity().map_or_else(|| entry.number(&mut self.compiler, expect), Ok);
        let zone = match (table.get("radius"), table.get("semi_axes")) {
            (Some(_), Some(axes)) => return axes.refuse("both `radius` and `semi_axes` are given", "keep one"),
            (None, Some(axes)) => ellipsoid(axes.items().iter().map(size).collect::<Result<_>>()?),
            (_, None) => ball(size(&table.required("radius", "a `radius`, or `semi_axes`")?)?),
        };
        Ok((zone, table.get("center").map(|center| self.spatial(&center, expect)).transpose()?))
    }

    fn keep_in(&mut self, table: &Entry) -> Result<KeepIn> {
        let is_of_velocity = table.get("of").map_or(Ok(0), |of| of.choice(keys::VECTORS))? == 1;
        let dimension = if is_of_velocity { Dimension::SPEED } else { Dimension::LENGTH };
        let (zone, center) = self.ellipsoid(table, dimension, KeepIn::ball, KeepIn::ellipsoid)?;
        let (zone, (from, to)) = (center.into_iter().fold(zone, KeepIn::center), self.interval(table)?);
        let zone = if is_of_velocity { zone.of_velocity() } else { zone }.during(from, to);
        Ok(name(table)?.into_iter().fold(zone, KeepIn::name))
    }

    fn keep_out(&mut self, table: &Entry) -> Result<KeepOut> {
        let (zone, center) = self.ellipsoid(table, Dimension::LENGTH, KeepOut::ball, KeepOut::ellipsoid)?;
        let (zone, (from, to)) = (center.into_iter().fold(zone, KeepOut::center), self.interval(table)?);
        if let Some(flag) = table.get("passive").filter(|passive| matches!(passive.node.value, Value::Flag(_))) {
            return flag.refuse("this is how long each drift is followed", "give a duration, such as \"24 h\"");
        }
        let zone = self.quantity(table, "passive", Dimension::TIME)?.into_iter().fold(zone, KeepOut::passive);
        Ok(name(table)?.into_iter().fold(zone.during(from, to), KeepOut::name))
    }
}
