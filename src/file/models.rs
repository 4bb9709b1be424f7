//! The [dynamics] table.

use super::document::KEY;
use super::formula::parse::Compiler;
use super::keys::{DYNAMICS, FRAMES, LONGITUDES, MODELS, MOTIONS, POINTS};
use super::units::Dimension;
use super::values::{Entry, Expect};
use crate::error::{Error, Result, require};
use crate::orbit::Longitude;
use crate::orbit::elements::Orbit;
use crate::orbit::frame::{Frame, Motion};
use crate::orbit::three_body::{Reference, ThreeBody};
use crate::problem::dynamics::Model;
use crate::problem::linear::Linear;

pub fn read(table: &Entry, compiler: &mut Compiler) -> Result<Model> {
    let model = MODELS
        [table.required("model", "model = \"keplerian\", \"linear\", \"j2-roe\" or \"three-body\"")?.choice(MODELS)?];
    // A key's meaning begins with the models that have it, unless all do.
    for (key, owners) in DYNAMICS.iter().filter_map(|key| Some((key.0, key.2.split_once(": ")?.0))) {
        if let Some(entry) = table.get(key).filter(|_| !owners.contains(model)) {
            let cause = format!("`{key}` is not a key of the model {model}");
            return Err(Error::input(entry.place, cause, format!("take it out: it belongs to {owners}")).focused(KEY));
        }
    }
    match model {
        "linear" => linear(table, compiler),
        "three-body" => three_body(table, compiler),
        "keplerian" => {
            let motion = table.get("motion").map_or(Ok(0), |entry| entry.choice(MOTIONS))?;
            Ok(Model::keplerian(
                orbit(table, compiler)?,
                frame(table)?,
                [Motion::ThreeD, Motion::InPlane, Motion::OutOfPlane][motion],
            ))
        }
        _ => {
            let longitude = table.get("longitude").map_or(Ok(0), |entry| entry.choice(LONGITUDES))?;
            Ok(Model::j2_roe(orbit(table, compiler)?, [Longitude::Standard, Longitude::Eccentric][longitude]))
        }
    }
}

fn linear(table: &Entry, compiler: &mut Compiler) -> Result<Model> {
    let (a, rows, columns) =
        table.required("A", "the state matrix, as in A = [[0, 1], [0, 0]]")?.matrix_function(compiler)?;
    require!(
        rows == columns,
        "dynamics.A",
        "A is {rows} by {columns}, but it must be square",
        "give a row and a column for each state"
    );
    let (b, b_rows, _) = table.required("B", "the input matrix, as in B = [[0], [1]]")?.matrix_function(compiler)?;
    require!(
        b_rows == rows,
        "dynamics.B",
        "B must have as many rows as A, {rows}, but it has {b_rows}",
        "give a row for each state and a column for each input, as in [[0], [1]]"
    );
    let mut system = Linear::new(a, b);
    if let Some(period) = table.number_at("period", compiler, Expect::Exactly(Dimension::TIME))? {
        system = system.period(period);
    }
    if let Some(entry) = table.get("position") {
        let (position, _, width) = entry.matrix_function(compiler)?;
        require!(
            width == rows,
            entry.place,
            "this has {width} columns for {rows} states",
            "give a row for each axis and a column for each state, as in [[1, 0]]"
        );
        system = system.position(position);
    }
    let names = |key: &str| {
        table.get(key).map(|list| list.items().iter().map(Entry::text).collect::<Result<Vec<_>>>()).transpose()
    };
    if let Some(states) = names("states")? {
        system = system.states(states);
    }
    if let Some(inputs) = names("inputs")? {
        system = system.inputs(inputs);
    }
    Ok(Model::linear(system))
}

fn frame(table: &Entry) -> Result<Frame> {
    const CHOICES: &str = "frame = \"rtn\" (radial outward, along-track, orbit normal) or frame = \"ccsds-lvlh\" (along-track, against the normal, radial inward)";
    let entry = table.required("frame", CHOICES)?;
    if entry.says(&["lvlh"]) {
        return entry.refuse(
            "\"lvlh\" is ambiguous: it is rtn in STK and Orekit, and ccsds-lvlh in the CCSDS standards",
            format!("write {CHOICES}"),
        );
    }
    Ok(if entry.choice(FRAMES)? < 5 { Frame::Rtn } else { Frame::CcsdsLvlh })
}

type Setter = fn(Orbit, f64) -> Orbit;

fn orbit(table: &Entry, compiler: &mut Compiler) -> Result<Orbit> {
    let axis =
        table.required("semi_major_axis", "the size of the target's orbit, as in semi_major_axis = \"7011 km\"")?;
    let mut orbit = Orbit::new(axis.number(compiler, Expect::Exactly(Dimension::LENGTH))?);
    let has_both = table.get("true_anomaly").is_some() && table.get("mean_anomaly").is_some();
    require!(!has_both, "dynamics.mean_anomaly", "both anomalies are given", "keep `true_anomaly` or `mean_anomaly`");
    let keys: [(&str, Dimension, Setter); 9] = [
        ("eccentricity", Dimension::PURE, Orbit::eccentricity),
        ("true_anomaly", Dimension::ANGLE, Orbit::true_anomaly),
        ("mean_anomaly", Dimension::ANGLE, Orbit::mean_anomaly),
        ("inclination", Dimension::ANGLE, Orbit::inclination),
        ("raan", Dimension::ANGLE, Orbit::raan),
        ("argument_of_periapsis", Dimension::ANGLE, Orbit::argument_of_periapsis),
        ("mu", Dimension::GRAVITY, Orbit::mu),
        ("j2", Dimension::PURE, Orbit::j2),
        ("body_radius", Dimension::LENGTH, Orbit::body_radius),
    ];
    for (key, dimension, set) in keys {
        if let Some(value) = table.number_at(key, compiler, Expect::Exactly(dimension))? {
            orbit = set(orbit, value);
        }
    }
    orbit.check().map(|()| orbit)
}

fn three_body(table: &Entry, compiler: &mut Compiler) -> Result<Model> {
    let mass_ratio = table
        .required("mass_ratio", "mass_ratio = 0.01215058 for the Earth and the Moon")?
        .number(compiler, Expect::PURE)?;
    let reference = match (table.get("point"), table.get("reference")) {
        (Some(point), None) => {
            [Reference::L1, Reference::L2, Reference::L3, Reference::L4, Reference::L5][point.choice(POINTS)?]
        }
        (None, Some(list)) => {
            let mut state = [0.0; 6];
            for (value, item) in
                state.iter_mut().zip(list.items_for(&["x", "y", "z", "vx", "vy", "vz"].map(String::from))?)
            {
                *value = item.number(compiler, Expect::PURE)?;
            }
            Reference::Trajectory(state)
        }
        _ => {
            return Err(Error::input(
                "dynamics.point",
                "one of `point` and `reference` is needed, and not both",
                "give point = \"L1\" to \"L5\", or the reference trajectory's state",
            ));
        }
    };
    let system = ThreeBody::new(mass_ratio, reference);
    let length = table.number_at("length_unit", compiler, Expect::Exactly(Dimension::LENGTH))?;
    match (length, table.number_at("time_unit", compiler, Expect::Exactly(Dimension::TIME))?) {
        (Some(length), Some(time)) => Ok(Model::three_body(system.units(length, time))),
        (None, None) => Ok(Model::three_body(system)),
        _ => {
            let place = if length.is_some() { "dynamics.length_unit" } else { "dynamics.time_unit" };
            Err(Error::input(
                place,
                "`length_unit` and `time_unit` go together",
                "give both: \"384400 km\" and \"375190 s\" for the Earth and the Moon",
            ))
        }
    }
}
