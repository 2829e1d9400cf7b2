//! The person at this browser, and how they like the editor.

use serde::{Deserialize, Serialize};
use treedoc::sync::{Author, Person};

use crate::browser;

pub const HUES: u16 = 12;
const MOODS: [&str; 16] = [
    "Amber", "Bright", "Calm", "Distant", "Early", "Gentle", "Golden", "Lucid", "Mellow", "Nimble", "Polar",
    "Quiet", "Radiant", "Silver", "Swift", "Vivid",
];
const BODIES: [&str; 16] = [
    "Aurora", "Comet", "Corona", "Eclipse", "Galaxy", "Halo", "Meteor", "Moon", "Nebula", "Nova", "Orbit",
    "Photon", "Planet", "Pulsar", "Quasar", "Zenith",
];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    pub author: Author,
    pub person: Person,
}

impl Profile {
    /// The stored profile, or a new one with a suggested name.
    pub fn load() -> Profile {
        browser::load_setting("profile").unwrap_or_else(|| {
            let [mood, body, hue] = browser::random().map(usize::from);
            let name = format!("{} {}", MOODS[mood % MOODS.len()], BODIES[body % BODIES.len()]);
            let author = Author(u32::from_le_bytes(browser::random()).max(1));
            let profile = Profile { author, person: Person { name, hue: hue as u16 % HUES * (360 / HUES) } };
            profile.save();
            profile
        })
    }

    pub fn save(&self) {
        browser::save_setting("profile", self);
    }
}

pub fn is_vouched(person: &Person) -> bool {
    person.name.starts_with(Person::VOUCHED)
}

/// The class that gives an element a person's colour.
pub fn colour(person: &Person) -> String {
    format!("hue-{}", person.hue / (360 / HUES) % HUES)
}

/// Stands in for an author of whom the document records nothing.
pub fn stranger(author: Author) -> Person {
    let name = if author == Author::NOBODY { "HTTP API" } else { "Someone" };
    Person { name: name.into(), hue: (author.0 % 360) as u16 }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    pub no_wrap: bool,
    pub author_colours: bool,
    /// Markdown shows as it is typed, and not in the live view.
    pub source_view: bool,
    pub vim_keys: bool,
    pub https_note_seen: bool,
}

impl Preferences {
    pub fn load() -> Preferences {
        browser::load_setting("preferences").unwrap_or_default()
    }

    pub fn save(&self) {
        browser::save_setting("preferences", self);
    }
}
