//! Reading a CCSDS Orbit Parameter Message, in its keyword form or as XML.
//!
//! Only the state and the manoeuvres are used. Elements, a covariance and the like are passed over.

use super::text::plain_lines;
use super::units::{self, Dimension};
use crate::error::{Error, Result};
use crate::orbit::body::Body;
use crate::orbit::ephemeris::{Ephemeris, Manoeuvre, ManoeuvreAxes, Motion};
use crate::orbit::equator::Equator;
use crate::problem::date::Date;

pub const VERSION_KEY: &str = "CCSDS_OPM_VERS";
const IGNITION: &str = "MAN_EPOCH_IGNITION";
const TIME_SYSTEMS: [&str; 5] = ["UTC", "TAI", "TT", "TDB", "GPS"];
const RESEND: &str = "mend that line, or get the message again";

/// A keyword and its value.
struct Field {
    line: usize,
    key: String,
    value: String,
    unit: Option<String>,
}

/// A part of a message, and what errors call the message.
#[derive(Clone, Copy)]
struct Block<'a> {
    fields: &'a [Field],
    origin: &'a Origin<'a>,
}

pub(super) struct Origin<'a> {
    pub place: &'a str,
    pub name: &'a str,
}

impl Origin<'_> {
    fn fault(&self, line: usize, cause: impl AsRef<str>, mend: &str) -> Error {
        Error::input(self.place, format!("line {line} of {}: {}", self.name, cause.as_ref()), mend)
    }
}

/// Whether this is the text of a message, and not the path of one.
pub fn is_message(text: &str) -> bool {
    text.contains("CCSDS_") && text.contains('=')
}

fn keyword_fields(text: &str, origin: &Origin) -> Result<Vec<Field>> {
    let mut fields = Vec::new();
    for (line, text) in (1..).zip(text.lines().map(str::trim)) {
        if text.is_empty() || text.get(..7).is_some_and(|word| word.eq_ignore_ascii_case("COMMENT")) {
            continue;
        }
        let is_keyword = |key: &str| !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let Some((key, rest)) = text.split_once('=').filter(|(key, _)| is_keyword(key.trim())) else {
            let is_other_message = fields.first().is_some_and(|first: &Field| first.key != VERSION_KEY);
            return if is_other_message {
                Ok(fields)
            } else {
                Err(origin.fault(line, "this is not KEYWORD = value", RESEND))
            };
        };
        let with_unit = rest.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let (value, unit) = with_unit.map_or((rest, None), |(value, unit)| (value, Some(unit.into())));
        fields.push(Field { line, key: key.trim().to_uppercase(), value: value.trim().into(), unit });
    }
    Ok(fields)
}

fn xml_fields(text: &str, origin: &Origin) -> Result<Vec<Field>> {
    let document = roxmltree::Document::parse(text)
        .map_err(|error| origin.fault(error.pos().row as usize, format!("this is not XML: {error}"), RESEND))?;
    // Counting the lines afresh for each of many elements would take the square of their number.
    let (mut line, mut counted) = (1, 0);
    let field = |node: roxmltree::Node| {
        let start = node.range().start.max(counted);
        line += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
        let (key, value) = match node.attribute("id").filter(|id| id.starts_with("CCSDS_")) {
            Some(id) => (id, node.attribute("version")),
            None if node.children().any(|child| child.is_element()) => return None,
            None => (node.tag_name().name(), node.text()),
        };
        let (value, unit) = (value.unwrap_or("").trim().into(), node.attribute("units").map(String::from));
        Some(Field { line, key: key.to_uppercase(), value, unit })
    };
    Ok(document.descendants().filter(roxmltree::Node::is_element).filter_map(field).collect())
}

impl<'a> Block<'a> {
    fn optional(self, key: &str) -> Result<Option<&'a Field>> {
        let mut found = self.fields.iter().filter(|field| field.key == key);
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(self.origin.fault(
                second.line,
                format!("{key} was given on line {} already", first.line),
                "keep one",
            )),
            (first, _) => Ok(first),
        }
    }

    fn required(self, key: &str) -> Result<&'a Field> {
        self.optional(key)?.ok_or_else(|| {
            let [first, last] =
                [self.fields.first(), self.fields.last()].map(|field| field.map_or(1, |field| field.line));
            let cause = format!("{key} is missing from lines {first} to {last} of {}", self.origin.name);
            Error::input(self.origin.place, cause, "check its spelling, and that the message is whole")
        })
    }

    fn refuse<T>(self, field: &Field, cause: &str, mend: &str) -> Result<T> {
        let value: String = field.value.chars().take(40).collect();
        Err(self.origin.fault(field.line, format!("{} is {value:?}, {cause}", field.key), mend))
    }

    /// In SI. `standard` is the unit that the standard gives it.
    fn number(self, field: &Field, standard: &str, dimension: Dimension) -> Result<f64> {
        let value = field.value.replace(['D', 'd'], "E").parse::<f64>().ok().filter(|value| value.is_finite());
        let Some(value) = value else { return self.refuse(field, "which is no finite number", RESEND) };
        let unit = field.unit.as_deref().unwrap_or(standard);
        match units::parse(unit, None) {
            Ok((factor, own)) if own == dimension => Ok(factor * value),
            _ => self.refuse(
                field,
                &format!("in [{}], which is no unit for it", unit.escape_debug()),
                &format!("write [{standard}]"),
            ),
        }
    }

    fn vector(self, keys: [&str; 3], standard: &str, dimension: Dimension) -> Result<[f64; 3]> {
        let [x, y, z] = keys.map(|key| self.number(self.required(key)?, standard, dimension));
        Ok([x?, y?, z?])
    }

    fn date(self, field: &Field, system: &str) -> Result<Date> {
        let date = Date::parse(&format!("{} {system}", field.value.trim_end_matches(['Z', 'z'])));
        date.or_else(|_| self.refuse(field, "which is no date", "write it as 2027-03-01T12:00:00"))
    }

    fn manoeuvre(self, epoch: Date, system: &str) -> Result<Manoeuvre> {
        let (ignition, frame) = (self.date(self.required(IGNITION)?, system)?, self.required("MAN_REF_FRAME")?);
        let (lasting, name) = (self.required("MAN_DURATION")?, frame.value.to_uppercase());
        let duration = self.number(lasting, "s", Dimension::TIME)?;
        if duration < 0.0 {
            return self.refuse(lasting, "which is negative", RESEND);
        }
        let change = self.vector(["MAN_DV_1", "MAN_DV_2", "MAN_DV_3"], "km/s", Dimension::SPEED)?;
        let (axes, change) = match (name.split('_').next(), Equator::named(&name)) {
            (Some("RTN" | "RSW" | "RIC" | "QSW"), _) => (ManoeuvreAxes::Rtn, change),
            (Some("TNW"), _) => (ManoeuvreAxes::Tnw, change),
            (_, Some(equator)) => (ManoeuvreAxes::Eme2000, equator.vector_in_eme2000(ignition, change)),
            _ => return self.refuse(frame, "which lawden does not read", "give the manoeuvre in RTN, TNW or EME2000"),
        };
        Ok(Manoeuvre { ignition: ignition.seconds_since(epoch), duration, change, axes })
    }

    fn ephemeris(self) -> Result<Ephemeris> {
        if let Some(other) =
            self.fields.iter().find(|field| field.key.starts_with("CCSDS_") && field.key != VERSION_KEY)
        {
            return Err(self.origin.fault(
                other.line,
                format!("{} starts another kind of message", other.key),
                "give an OPM",
            ));
        }
        self.required(VERSION_KEY)?;
        let (center, frame, clock) =
            (self.required("CENTER_NAME")?, self.required("REF_FRAME")?, self.required("TIME_SYSTEM")?);
        let Some(body) = Body::ALL.into_iter().find(|body| body.center_name().eq_ignore_ascii_case(&center.value))
        else {
            return self.refuse(center, "which is no body that lawden knows", "give the craft's `state` instead");
        };
        let Some(equator) = Equator::named(&frame.value.to_uppercase()) else {
            return self.refuse(
                frame,
                "which is no inertial frame that lawden reads",
                "give EME2000, GCRF, ICRF, TEME, TOD or MOD",
            );
        };
        let Some(system) = TIME_SYSTEMS.into_iter().find(|system| system.eq_ignore_ascii_case(&clock.value)) else {
            return self.refuse(clock, "which lawden does not read", "give UTC, TAI, TT, TDB or GPS");
        };
        let epoch = self.date(self.required("EPOCH")?, system)?;
        let of_frame = self.optional("REF_FRAME_EPOCH")?.map_or(Ok(epoch), |field| self.date(field, system))?;
        let position = self.vector(["X", "Y", "Z"], "km", Dimension::LENGTH)?;
        let velocity = self.vector(["X_DOT", "Y_DOT", "Z_DOT"], "km/s", Dimension::SPEED)?;
        let state = equator.state_in_eme2000(of_frame, std::array::from_fn(|i| [position, velocity][i / 3][i % 3]));

        let blocks = self.fields.chunk_by(|_, next| next.key != IGNITION);
        let blocks = blocks.filter(|fields| fields.iter().any(|field| field.key.starts_with("MAN_")));
        let mut manoeuvres =
            blocks.map(|fields| Block { fields, ..self }.manoeuvre(epoch, system)).collect::<Result<Vec<_>>>()?;
        manoeuvres.sort_by(|a, b| a.ignition.total_cmp(&b.ignition));
        let text = |key: &str| {
            let value = self.optional(key)?.map(|field| match &field.unit {
                Some(bracketed) => format!("{} [{bracketed}]", field.value),
                None => field.value.clone(),
            });
            Ok(value.filter(|value| !value.is_empty() && value != "UNKNOWN"))
        };
        let mass = self.optional("MASS")?.map(|field| self.number(field, "kg", Dimension::MASS)).transpose()?;
        Ok(Ephemeris {
            place: self.origin.place.into(),
            name: text("OBJECT_NAME")?,
            designator: text("OBJECT_ID")?,
            mass: mass.filter(|&mass| mass > 0.0),
            body,
            epoch,
            motion: Motion::Flown { state, manoeuvres },
        })
    }
}

impl Ephemeris {
    /// Reads the text of a CCSDS Orbit Parameter Message, in its keyword form or as XML.
    pub fn from_opm(text: &str) -> Result<Self> {
        Self::read_opm(text, &Origin { place: "opm", name: "the message" })
    }

    pub(super) fn read_opm(text: &str, origin: &Origin) -> Result<Self> {
        let text = plain_lines(text);
        let fields = if text.trim_start().starts_with('<') {
            xml_fields(text.trim_start(), origin)
        } else {
            keyword_fields(&text, origin)
        };
        Block { fields: &fields?, origin }.ephemeris()
    }
}
