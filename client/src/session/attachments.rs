//! Joins a document's files to its driver: they travel with its key, while it is connected.

use std::cell::RefCell;
use std::rc::Rc;

use serde::Deserialize;
use treedoc::driver::{Delivery, Driver};
use treedoc::sync::Role;
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::*;

use crate::files::Files;
use crate::runner::Runner;

/// What the interface shows of a document's files.
#[derive(Clone, Default, PartialEq, Deserialize, Tsify)]
#[serde(rename_all = "camelCase")]
pub struct FileStatus {
    /// The store has answered, or the server has every file. Until then nobody knows whether files wait.
    pub is_known: bool,
    pub waits: bool,
    /// A file is on its way into the store and the text.
    pub is_adding: bool,
    /// A waiting file is only in memory.
    pub is_unstored: bool,
    #[tsify(optional)]
    pub activity: Option<String>,
    /// How far the activity is, if that is known.
    #[tsify(optional)]
    pub percent: Option<u32>,
    pub troubles: Vec<Trouble>,
}

/// A waiting file that does not get through.
#[derive(Clone, PartialEq, Deserialize, Tsify)]
pub struct Trouble {
    pub name: String,
    pub label: String,
    pub message: String,
}

#[derive(Clone)]
pub struct Attachments {
    pub files: Files,
    runner: Runner,
    status: Rc<RefCell<FileStatus>>,
}

impl Attachments {
    /// `refusal` takes what the user must be told. Each change is told as the runner's news.
    pub fn open(runner: Runner, refusal: Rc<RefCell<Option<String>>>) -> Attachments {
        let status = Rc::<RefCell<FileStatus>>::default();
        let host = FilesHost { runner: runner.clone(), status: status.clone(), refusal };
        Attachments { files: Files::new(&runner.id(), host), runner, status }
    }

    pub fn status(&self) -> FileStatus {
        self.status.borrow().clone()
    }

    /// Whether closing the page would lose a file.
    pub fn would_lose_file(&self) -> bool {
        let status = self.status.borrow();
        status.is_adding || status.is_unstored
    }

    /// Call it after each change of the driver.
    pub fn follow_driver(&self) {
        let (reach, read_key, edit_key) = self.runner.read(access);
        self.files.follow(reach, &read_key, edit_key.as_deref());
    }
}

/// The arguments of [`Files::follow`].
fn access(driver: &Driver) -> (&'static str, String, Option<String>) {
    let status = driver.status();
    let reach = match status.delivery {
        Delivery::Saved | Delivery::Saving => "live",
        Delivery::Offline => "offline",
        _ => "unsure",
    };
    let key = driver.call("GET", "", None).bearer.unwrap_or_default();
    // Beside a view link, files go out with the edit key that this browser holds.
    let edit_key = if status.role >= Some(Role::Edit) { Some(&key) } else { driver.keys().edit_key.as_ref() };
    let edit_key = edit_key.cloned();
    (reach, key, edit_key)
}

/// What the files call.
#[wasm_bindgen]
pub struct FilesHost {
    runner: Runner,
    status: Rc<RefCell<FileStatus>>,
    refusal: Rc<RefCell<Option<String>>>,
}

#[wasm_bindgen]
impl FilesHost {
    pub fn text(&self) -> String {
        self.runner.read(|driver| driver.nebula().replica().text().to_string())
    }

    pub fn show(&self, status: Ts<FileStatus>) -> Result<(), JsError> {
        let status = status.to_rust()?;
        if *self.status.borrow() != status {
            self.status.replace(status);
            self.runner.update(|_| ());
        }
        Ok(())
    }

    /// Tells the user why nothing happened.
    pub fn refuse(&self, reason: String) {
        self.refusal.replace(Some(reason));
        self.runner.update(|_| ());
    }
}
