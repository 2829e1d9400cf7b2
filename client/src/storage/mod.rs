//! What this browser keeps, in IndexedDB. `docs/offline.md` describes the format.

mod connection;
pub mod library;
mod outcome;
mod requests;
mod transaction;

use wasm_bindgen::JsCast;
use wasm_bindgen_futures::JsFuture;

use crate::browser::{self, property};
pub use connection::{LOST_EVENT, is_outdated};
pub use requests::{serve, text_of, values};

/// Any tab can hold the store for as long as it likes. After this long, the page goes on without it.
pub const PATIENCE_MS: u32 = 2000;

/// Asks the browser not to evict this site's data when its disk runs low.
pub fn request_persistence() {
    let manager = property(&browser::window().navigator(), "storage");
    if let Ok(asked) = manager.unchecked_into::<web_sys::StorageManager>().persist() {
        wasm_bindgen_futures::spawn_local(async { drop(JsFuture::from(asked).await) });
    }
}
