//! The JSON Schema of a problem file, made from the keys that the reader accepts.

use serde_json::{Map, Value as Json, json};

use super::keys::{Key, RANGE, TOP, Type};

pub fn schema() -> String {
    let mut root = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "A lawden problem file" });
    if let (Some(root), Json::Object(table)) = (root.as_object_mut(), schema_of(Type::Table(TOP))) {
        root.extend(table);
    }
    root["required"] = json!(["time", "dynamics", "boundary"]);
    for (table, keys) in [("time", json!(["end"])), ("dynamics", json!(["model"])), ("boundary", json!(["final"]))] {
        root["properties"][table]["required"] = keys;
    }
    root["properties"]["constraints"]["items"]["required"] = json!(["state"]);
    format!("{root:#}\n")
}

fn schema_of(kind: Type) -> Json {
    match kind {
        Type::Value => json!({ "type": ["number", "string"] }),
        Type::Text => json!({ "type": "string" }),
        Type::Flag => json!({ "type": "boolean" }),
        Type::Lines => json!({ "anyOf": [schema_of(Type::Text), schema_of(Type::List(&Type::Text))] }),
        Type::Choice(names) => json!({ "enum": names }),
        Type::List(item) => json!({ "type": "array", "items": schema_of(*item) }),
        Type::Target => json!({ "anyOf": [schema_of(Type::Value), schema_of(Type::Table(RANGE))] }),
        Type::Parameters => json!({ "type": "object", "additionalProperties": schema_of(Type::Value) }),
        Type::Table(keys) => {
            let property = |&(name, kind, meaning): &Key| {
                let mut schema = schema_of(kind);
                schema["description"] = meaning.into();
                (name.to_owned(), schema)
            };
            json!({ "type": "object", "additionalProperties": false, "properties": keys.iter().map(property).collect::<Map<_, _>>() })
        }
    }
}
