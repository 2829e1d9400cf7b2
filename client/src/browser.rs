//! Small services of the browser. Each works on plain HTTP too.

use std::pin::Pin;
use std::task::Poll;

use gloo_timers::future::TimeoutFuture;
use js_sys::{Date, JsString, Object, Reflect};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tsify::{Ts, Tsify};
use wasm_bindgen::JsValue;
use wasm_bindgen::prelude::wasm_bindgen;
use web_sys::{Document, Window};

pub fn window() -> Window {
    web_sys::window().expect("the client runs in a page")
}

pub fn document() -> Document {
    window().document().expect("the client runs in a page")
}

/// Milliseconds since 1970.
pub fn now() -> u64 {
    Date::now() as u64
}

/// What `work` gives, unless that takes longer than `patience_ms`. The caller can then wait on for it.
pub async fn within<T>(patience_ms: u32, mut work: Pin<&mut impl Future<Output = T>>) -> Option<T> {
    let mut timer = TimeoutFuture::new(patience_ms);
    std::future::poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(outcome) => Poll::Ready(Some(outcome)),
        Poll::Pending => Pin::new(&mut timer).poll(context).map(|()| None),
    })
    .await
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    let filled = window().crypto().and_then(|crypto| crypto.get_random_values_with_u8_array(&mut bytes));
    filled.expect("the browser has a source of randomness");
    bytes
}

/// A value that the server wrote into the page.
pub fn page_setting(name: &str) -> String {
    let element = document().query_selector(&format!("meta[name={name}]")).ok().flatten();
    element.and_then(|element| element.get_attribute("data-value")).unwrap_or_default()
}

/// Empty, or such as `/pad`.
pub fn base_path() -> String {
    page_setting("base-path")
}

/// The full address of `path` within this installation.
pub fn url(path: &str) -> String {
    format!("{}{}/{path}", window().location().origin().unwrap_or_default(), base_path())
}

pub fn address() -> String {
    window().location().href().unwrap_or_default()
}

pub fn link(id: &str, key: &str) -> String {
    url(&format!("d/{id}#{key}"))
}

/// The same for the page's own way there. No address of somebody who is signed in holds a key.
pub fn own_link(id: &str, key: &str) -> String {
    if signed_in_as().is_empty() { link(id, key) } else { url(&format!("d/{id}")) }
}

#[wasm_bindgen(raw_module = "../editor/browser/history.ts")]
extern "C" {
    /// Changes the address bar without loading a page.
    #[wasm_bindgen(js_name = showAddress)]
    pub fn show_address(address: &str, as_new_entry: bool);
    #[wasm_bindgen(js_name = mendAddress)]
    pub fn mend_address();
    /// The key of the link that was opened, also if the address bar does not show it.
    #[wasm_bindgen(js_name = openedKey)]
    pub fn opened_key() -> String;
}

#[wasm_bindgen(raw_module = "../editor/browser/space.ts")]
extern "C" {
    /// What the names of this person's databases, settings and channels start with.
    #[wasm_bindgen(js_name = spaceName)]
    pub fn space_name() -> String;
    /// The id of the person whose documents the page holds. It is empty if nobody has signed in.
    #[wasm_bindgen(js_name = signedInAs)]
    pub fn signed_in_as() -> String;
    #[wasm_bindgen(js_name = socketAddress)]
    pub fn socket_address(path: &str) -> String;
}

pub fn reload() {
    log_failure("reload the page", window().location().reload());
}

/// For a failure that the user can do nothing about. `attempt` completes "Nebulapad could not".
pub fn log_failure<T>(attempt: &str, outcome: Result<T, JsValue>) {
    if let Err(error) = outcome {
        web_sys::console::warn_2(&format!("Nebulapad could not {attempt}:").into(), &error);
    }
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("our types have only string keys")
}

/// A value for TypeScript, which gets its type from the same declaration.
pub fn to_js<T: Tsify + Serialize>(value: &T) -> Ts<T> {
    value.into_ts().expect("our types have only string keys")
}

pub fn load_setting<T: DeserializeOwned>(name: &str) -> Option<T> {
    let text = window().local_storage().ok()??.get_item(&setting_key(name)).ok()??;
    serde_json::from_str(&text).ok()
}

/// Where storage is refused, a setting lasts as long as the page.
pub fn save_setting(name: &str, value: &impl Serialize) {
    if let Ok(Some(storage)) = window().local_storage() {
        log_failure("store a setting", storage.set_item(&setting_key(name), &to_json(value)));
    }
}

fn setting_key(name: &str) -> String {
    format!("{} {name}", space_name())
}

pub fn property(object: &JsValue, name: &str) -> JsValue {
    Reflect::get(object, &name.into()).unwrap_or_default()
}

/// The browser has Unicode's case tables, and Rust's would add 8 KB to the first load.
pub fn lower_case(text: &str) -> String {
    JsString::from(text).to_lower_case().into()
}

pub fn upper_case(text: &str) -> String {
    JsString::from(text).to_upper_case().into()
}

pub fn error_message(error: &JsValue) -> String {
    property(error, "message").as_string().unwrap_or_else(|| "The browser gave no reason.".into())
}

#[wasm_bindgen(raw_module = "../editor/files/download.ts")]
extern "C" {
    #[wasm_bindgen(js_name = offer)]
    pub fn download(text: &str, file_name: &str);
}

/// A time in the user's own format, from milliseconds since 1970.
pub fn format_time(time: u64, seconds: bool) -> String {
    let options = Object::new();
    for (name, style) in [("dateStyle", "medium"), ("timeStyle", if seconds { "medium" } else { "short" })] {
        Reflect::set(&options, &name.into(), &style.into()).expect("a new object takes any property");
    }
    Date::new(&(time as f64).into()).to_locale_string("default", &options).into()
}

pub fn format_count(count: usize, noun: &str) -> String {
    let digits = js_sys::Number::from(count as f64).to_locale_string("en");
    format!("{} {noun}{}", String::from(digits), if count == 1 { "" } else { "s" })
}

#[wasm_bindgen(raw_module = "../editor/widgets/sizes.ts")]
extern "C" {
    #[wasm_bindgen(js_name = formatSize)]
    pub fn format_size(bytes: usize) -> String;
}
