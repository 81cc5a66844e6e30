//! The fields of JSON output and their types, without the values.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Deserializer, Value};

/// For each field, such as `.tunnels[].name`, the types it was seen with. Null is not counted.
#[derive(Debug, Default)]
pub struct Shape(BTreeMap<String, BTreeSet<&'static str>>);

/// Requires that `printed` has every field of `tests/released/recorded/NAME.json`. The release printed
/// that for the same command, which takes too long to run twice.
#[track_caller]
pub fn assert_fields_as_released(name: &str, printed: &str) {
    let file = format!("{}/../tests/released/recorded/{name}.json", env!("CARGO_MANIFEST_DIR"));
    let recorded = std::fs::read_to_string(file).unwrap();

    let broken = Shape::of(&recorded).broken_in(&Shape::of(printed));
    assert!(broken.is_empty(), "no longer as released: {broken:#?}");
}

impl Shape {
    /// The shape of one or more JSON values, taken together.
    #[track_caller]
    pub fn of(text: &str) -> Self {
        let mut shape = Self::default();
        for value in Deserializer::from_str(text).into_iter() {
            shape.add("", &value.unwrap());
        }

        assert!(!shape.0.is_empty(), "there is no JSON");
        shape
    }

    fn add(&mut self, field: &str, value: &Value) {
        self.0.entry(field.to_owned()).or_default().extend(type_of(value));

        for item in value.as_array().into_iter().flatten() {
            self.add(&format!("{field}[]"), item);
        }
        for (name, member) in value.as_object().into_iter().flatten() {
            self.add(&format!("{field}.{name}"), member);
        }
    }

    /// Leaves out the fields whose names contain `part`.
    pub fn without(mut self, part: &str) -> Self {
        self.0.retain(|field, _| !field.contains(part));
        self
    }

    pub fn has(&self, field: &str) -> bool {
        self.0.contains_key(field)
    }

    /// The fields whose type is not known, as they were always null or an empty list.
    pub fn untyped(&self) -> Vec<&str> {
        let mut untyped = Vec::new();
        for (field, types) in &self.0 {
            if types.is_empty() || types.contains("list") && !self.has(&format!("{field}[]")) {
                untyped.push(field.as_str());
            }
        }
        untyped
    }

    /// The fields that `new` lacks, or has with another type.
    pub fn broken_in(&self, new: &Self) -> Vec<String> {
        let mut broken = Vec::new();
        for (field, types) in &self.0 {
            match new.0.get(field) {
                None => broken.push(format!("{field} is missing")),
                Some(now) if now != types && !types.is_empty() => {
                    broken.push(format!("{field} was {types:?}, and is {now:?}"));
                }
                Some(_) => {}
            }
        }
        broken
    }
}

fn type_of(value: &Value) -> Option<&'static str> {
    match value {
        Value::Null => None,
        Value::Bool(_) => Some("boolean"),
        Value::Number(number) if number.is_f64() => Some("fraction"),
        Value::Number(_) => Some("integer"),
        Value::String(_) => Some("string"),
        Value::Array(_) => Some("list"),
        Value::Object(_) => Some("object"),
    }
}
