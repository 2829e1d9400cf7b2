//! Asks for the encoding of what an import could not read as UTF-8, and shows how that would come out.

use std::rc::Rc;

use nebulapad_workspace::text_file::DecodeError;
use serde::Serialize;
use tsify::Tsify;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::HtmlSelectElement;
use yew::prelude::*;

use super::widgets::{Dialog, button};
use crate::{browser, text_file};

/// Each encoding, with what it is mostly used for.
const ENCODINGS: [(&str, &str); 21] = [
    ("windows-1252", "Western European"),
    ("ISO-8859-15", "Western European"),
    ("macintosh", "Western European"),
    ("windows-1250", "Central European"),
    ("ISO-8859-2", "Central European"),
    ("windows-1257", "Baltic"),
    ("windows-1254", "Turkish"),
    ("windows-1253", "Greek"),
    ("windows-1251", "Cyrillic"),
    ("KOI8-R", "Cyrillic"),
    ("IBM866", "Cyrillic"),
    ("windows-1255", "Hebrew"),
    ("windows-1256", "Arabic"),
    ("windows-874", "Thai"),
    ("Shift_JIS", "Japanese"),
    ("EUC-JP", "Japanese"),
    ("EUC-KR", "Korean"),
    ("GBK", "Simplified Chinese"),
    ("Big5", "Traditional Chinese"),
    ("UTF-16LE", "Unicode"),
    ("UTF-16BE", "Unicode"),
];
/// The zip format's own encoding for names. Browsers lack it, so the zip library reads those.
const DOS: (&str, &str) = ("IBM437", "Western zip");
const PREVIEWED_FILES: usize = 20;
const PREVIEWED_LINES: usize = 5;
const CHARS_AROUND: usize = 60;

/// The choice that the question opens with.
pub fn first_choice(error: &DecodeError) -> &'static str {
    if *error == DecodeError::ControlCharacters { "UTF-16LE" } else { "windows-1252" }
}

/// The encoding in which Windows writes a zip's names, where it writes texts in `encoding`.
fn names_beside(encoding: &'static str) -> &'static str {
    match encoding {
        "windows-1252" | "UTF-16LE" | "UTF-16BE" => DOS.0,
        "windows-1251" => "IBM866",
        other => other,
    }
}

pub fn choice(label: &str, is_for_names: bool, chosen: &str, choose: Callback<&'static str>) -> Html {
    let options = Vec::from_iter(is_for_names.then_some(DOS).into_iter().chain(ENCODINGS));
    let onchange = act!(options => move |event: Event| {
        let index = event.target_unchecked_into::<HtmlSelectElement>().selected_index();
        options.get(index as usize).iter().for_each(|(name, _)| choose.emit(name));
    });
    // The key makes the list anew, as a browser keeps a user's selection against the attribute.
    let option = |&(name, usage): &(&'static str, &str)| {
        let is_chosen = name == chosen;
        html! { <option key={format!("{name}{is_chosen}")} value={name} selected={is_chosen}>{format!("{usage} ({name})")}</option> }
    };
    html! { <label class="field">{label}<select autofocus=true {onchange}>{for options.iter().map(option)}</select></label> }
}

/// The places at which a wrong encoding would show, which may be far into the text.
pub fn telling_lines(text: &str) -> String {
    let around_first_sign = |line: &str| {
        let sign = line.chars().position(|character| !character.is_ascii()).unwrap_or(0);
        String::from_iter(line.chars().skip(sign.saturating_sub(CHARS_AROUND)).take(2 * CHARS_AROUND))
    };
    let is_ascii = text.is_ascii();
    let lines = text.lines().filter(|line| is_ascii || !line.is_ascii());
    Vec::from_iter(lines.take(PREVIEWED_LINES).map(around_first_sign)).join("\n")
}

/// The one question about all the files and names that a folder's import has refused.
#[wasm_bindgen]
#[derive(Default, PartialEq)]
pub struct EncodingQuestion {
    file_count: usize,
    /// The paths and bytes of the first few files.
    previews: Vec<(String, Vec<u8>)>,
    /// Each name's bytes, and how they read in [`DOS`].
    names: Vec<(Vec<u8>, String)>,
}

#[derive(Default, Serialize, Tsify)]
struct EncodingAnswer {
    /// The encoding of the refused files, unless they are to be skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<String>,
    /// The refused names in the order of their adding, each unless its file is to be skipped.
    names: Vec<Option<String>>,
}

#[wasm_bindgen]
impl EncodingQuestion {
    #[wasm_bindgen(constructor)]
    pub fn new() -> EncodingQuestion {
        EncodingQuestion::default()
    }

    #[wasm_bindgen(js_name = addFile)]
    pub fn add_file(&mut self, path: String, bytes: Vec<u8>) {
        self.file_count += 1;
        if self.previews.len() < PREVIEWED_FILES {
            self.previews.push((path, bytes));
        }
    }

    #[wasm_bindgen(js_name = addName)]
    pub fn add_name(&mut self, bytes: Vec<u8>, in_dos: String) {
        self.names.push((bytes, in_dos));
    }

    #[wasm_bindgen(js_name = isEmpty)]
    pub fn is_empty(&self) -> bool {
        self.file_count == 0 && self.names.is_empty()
    }

    /// There is no answer if the user cancels.
    #[wasm_bindgen(unchecked_return_type = "EncodingAnswer | undefined")]
    pub async fn ask(self) -> Result<JsValue, JsValue> {
        let root = browser::document().create_element("div")?;
        browser::document().body().expect("the page has a body").append_child(&root)?;
        let question = Rc::new(self);
        let mut shown = None;
        let answered = js_sys::Promise::new(&mut |resolve, _| {
            let answer = Callback::from(move |answer: JsValue| {
                browser::log_failure("take the answer", resolve.call1(&JsValue::NULL, &answer));
            });
            let props = Props { question: question.clone(), answer };
            shown = Some(yew::Renderer::<QuestionDialog>::with_root_and_props(root.clone(), props).render());
        });
        let answer = JsFuture::from(answered).await;
        shown.into_iter().for_each(AppHandle::destroy);
        root.remove();
        answer
    }
}

impl EncodingQuestion {
    fn names_in(&self, encoding: &str) -> impl Iterator<Item = Option<String>> {
        self.names.iter().map(move |(bytes, in_dos)| match encoding == DOS.0 {
            true => Some(in_dos.clone()),
            false => text_file::decode_strictly(bytes, encoding),
        })
    }

    fn preview_names(&self, encoding: &str) -> String {
        let shown = |name: Option<String>| {
            name.unwrap_or("(This name does not fit, and its file is skipped.)".into())
        };
        Vec::from_iter(self.names_in(encoding).take(PREVIEWED_FILES).map(shown)).join("\n")
    }

    fn preview_files(&self, encoding: &str) -> String {
        let preview = |(path, bytes): &(String, Vec<u8>)| {
            let lines = match text_file::decode_one_of_many(bytes, Some(encoding)) {
                Ok(text) => telling_lines(&text),
                Err(error) => format!("(This file {error}, and is skipped.)"),
            };
            format!("{path}:\n{lines}")
        };
        Vec::from_iter(self.previews.iter().map(preview)).join("\n\n")
    }
}

#[derive(Properties, PartialEq)]
struct Props {
    question: Rc<EncodingQuestion>,
    answer: Callback<JsValue>,
}

#[function_component]
fn QuestionDialog(Props { question, answer }: &Props) -> Html {
    let of_files = use_state(|| {
        let refusal = question.previews.first().and_then(|(_, bytes)| text_file::decode(bytes, None).err());
        refusal.as_ref().map_or(ENCODINGS[0].0, first_choice)
    });
    let chosen_for_names = use_state(|| None);
    let of_names = chosen_for_names.unwrap_or(names_beside(*of_files));
    let has_files = question.file_count > 0;
    let import = act!(question, answer, of_files => move |()| {
        let encoding = has_files.then(|| of_files.to_string());
        answer.emit(browser::to_js(&EncodingAnswer { encoding, names: question.names_in(of_names).collect() }).into());
    });
    let skip = answer.reform(|()| browser::to_js(&EncodingAnswer::default()).into());
    let cancel = answer.reform(|()| JsValue::UNDEFINED);
    let counts = [(question.file_count, "file"), (question.names.len(), "file name")];
    let refused = counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, noun)| browser::format_count(count, noun));
    let names_label = if has_files { "File names" } else { "Encoding" };
    html! {
        <Dialog title="Choose an encoding" close={cancel.clone()}>
            <p>{format!(
                "{} could not be read as UTF-8. Choose the encoding in which the preview looks right. The rest is not affected.",
                Vec::from_iter(refused).join(" and ")
            )}</p>
            if has_files {
                {choice("Encoding", false, *of_files, act!(of_files => move |name| of_files.set(name)))}
                <pre class="passages excerpt" tabindex="0">{question.preview_files(*of_files)}</pre>
            }
            if !question.names.is_empty() {
                {choice(names_label, true, of_names, act!(chosen_for_names => move |name| chosen_for_names.set(Some(name))))}
                <pre class="passages excerpt" tabindex="0">{question.preview_names(of_names)}</pre>
            }
            <div class="actions">
                {button("", "Cancel", cancel)}
                {button("", "Skip these files", skip)}
                {button("primary", "Import", import)}
            </div>
        </Dialog>
    }
}
