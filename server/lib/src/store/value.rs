//! The values that both databases hold, and how our types become those and come back.

use treedoc::Epoch;
use treedoc::sync::Role;

use crate::keys::Keyring;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Null,
    Integer(i64),
    Text(String),
    Blob(Vec<u8>),
}

pub trait FromValue: Sized {
    /// Gives `None` if the value is of another type, or out of range.
    fn from_value(value: Value) -> Option<Self>;
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::Null, Into::into)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Option<Option<T>> {
        match value {
            Value::Null => Some(None),
            value => T::from_value(value).map(Some),
        }
    }
}

impl From<u64> for Value {
    /// Keeps the bits, as SQL has no unsigned integers.
    fn from(number: u64) -> Value {
        Value::Integer(number as i64)
    }
}

impl FromValue for u64 {
    fn from_value(value: Value) -> Option<u64> {
        let Value::Integer(number) = value else { return None };
        Some(number as u64)
    }
}

impl FromValue for u32 {
    fn from_value(value: Value) -> Option<u32> {
        u64::from_value(value)?.try_into().ok()
    }
}

impl FromValue for bool {
    fn from_value(value: Value) -> Option<bool> {
        u64::from_value(value).map(|number| number != 0)
    }
}

impl From<Epoch> for Value {
    fn from(epoch: Epoch) -> Value {
        Value::Integer(epoch.0.into())
    }
}

impl FromValue for Epoch {
    fn from_value(value: Value) -> Option<Epoch> {
        u32::from_value(value).map(Epoch)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl FromValue for String {
    fn from_value(value: Value) -> Option<String> {
        let Value::Text(text) = value else { return None };
        Some(text)
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Value {
        Value::Blob(bytes)
    }
}

impl FromValue for Vec<u8> {
    fn from_value(value: Value) -> Option<Vec<u8>> {
        let Value::Blob(bytes) = value else { return None };
        Some(bytes)
    }
}

impl From<&Keyring> for Value {
    fn from(keyring: &Keyring) -> Value {
        Value::Text(serde_json::to_string(keyring).expect("a keyring holds only strings"))
    }
}

impl FromValue for Keyring {
    fn from_value(value: Value) -> Option<Keyring> {
        // The parser's message is left out, as it could quote a key's hash.
        serde_json::from_str(&String::from_value(value)?).ok()
    }
}

impl FromValue for Role {
    fn from_value(value: Value) -> Option<Role> {
        Role::named(&String::from_value(value)?)
    }
}
