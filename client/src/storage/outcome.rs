//! What comes of a request to IndexedDB.

use js_sys::Promise;
use treedoc::driver::StoreError;
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::JsFuture;
use web_sys::IdbRequest;

/// A [`StoreError`] that any exception turns into.
pub struct Failure(StoreError);

pub type Result<T> = std::result::Result<T, Failure>;

impl From<JsValue> for Failure {
    fn from(_: JsValue) -> Failure {
        Failure(StoreError::Failed)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Failure {
        Failure(error)
    }
}

impl From<Failure> for StoreError {
    fn from(Failure(error): Failure) -> StoreError {
        error
    }
}

pub async fn result(request: IdbRequest) -> Result<JsValue> {
    let settled = Promise::new(&mut |resolve, reject| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&reject));
    });
    JsFuture::from(settled).await?;
    Ok(request.result()?)
}
