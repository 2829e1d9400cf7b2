//! The page's connection to its IndexedDB database, and the ways in which it is lost.

use std::cell::{Cell, RefCell};

use gloo_events::EventListener;
use treedoc::driver::StoreError;
use wasm_bindgen::prelude::*;
use web_sys::{Event, IdbDatabase, IdbVersionChangeEvent};

use super::outcome::{Result, result};
use crate::browser::{self, property};

/// The format version. The upgrade handler below adds missing stores; any other migration goes there too.
const FORMAT: u32 = 1;
pub const DOCS: &str = "docs";
pub const STRANDS: &str = "strands";
pub const RECORDS: &str = "records";
pub const RECOVERED: &str = "recovered";
pub const STORES: [&str; 4] = [DOCS, STRANDS, RECORDS, RECOVERED];
/// The window hears this when the store was cleared, or was taken over by a newer client.
pub const LOST_EVENT: &str = "nebulapad-storage-lost";

thread_local! {
    static DATABASE: RefCell<Option<IdbDatabase>> = const { RefCell::new(None) };
    static OUTDATED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the store is in a newer format, which only a reload can write.
pub fn is_outdated() -> bool {
    OUTDATED.get()
}

pub(super) fn forget() {
    DATABASE.set(None);
}

pub(super) async fn get() -> Result<IdbDatabase> {
    if let Some(database) = DATABASE.with_borrow(Clone::clone) {
        return Ok(database);
    }
    let factory = browser::window().indexed_db()?.ok_or(StoreError::Failed)?;
    let opening = factory.open_with_u32(&browser::space_name(), FORMAT)?;
    let request = opening.clone();
    let create_stores = Closure::once_into_js(move || {
        let database: IdbDatabase = request.result()?.unchecked_into();
        let mut missing = STORES.iter().filter(|name| !database.object_store_names().contains(name));
        missing.try_for_each(|name| database.create_object_store(name).map(drop))
    });
    opening.set_onupgradeneeded(Some(create_stores.unchecked_ref()));
    let opened = result(opening.clone().into()).await;
    if property(&property(&opening, "error"), "name") == "VersionError" {
        OUTDATED.set(true);
    }
    let database: IdbDatabase = opened?.unchecked_into();
    for name in ["close", "versionchange"] {
        let connection = database.clone();
        EventListener::new(&database, name, move |event| lose(&connection, event)).forget();
    }
    DATABASE.set(Some(database.clone()));
    Ok(database)
}

fn lose(connection: &IdbDatabase, event: &Event) {
    // Whoever migrates or deletes the database waits for this.
    connection.close();
    forget();
    if event.dyn_ref().and_then(IdbVersionChangeEvent::new_version).is_some() {
        OUTDATED.set(true);
    }
    drop(Event::new(LOST_EVENT).and_then(|lost| browser::window().dispatch_event(&lost)));
}
