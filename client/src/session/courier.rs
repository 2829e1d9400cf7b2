//! Delivers one document's waiting edits and files, with no page to show it.

use std::rc::Rc;

use treedoc::driver::{Config, Driver, Remedy};
use wasm_bindgen::prelude::*;
use yew::Callback;

use super::attachments::Attachments;
use crate::files::Files;
use crate::folder::Opening;
use crate::profile::Profile;
use crate::runner::Runner;

#[wasm_bindgen]
pub struct Courier {
    runner: Runner,
    attachments: Attachments,
}

#[wasm_bindgen]
impl Courier {
    /// With an [`Opening`] it goes through the folder, and also brings this browser's copy up to date.
    pub fn send(
        id: &str,
        #[wasm_bindgen(unchecked_param_type = "Opening | undefined")] opening: &JsValue,
    ) -> Courier {
        let config =
            Opening::read(opening).iter().fold(Config::courier(id), |config, opening| opening.apply(config));
        let runner = Runner::start(config, &Profile::load());
        let attachments = Attachments::open(runner.clone(), Rc::default());
        let follower = attachments.clone();
        runner.on_news(Callback::from(move |_| follower.follow_driver()));
        Courier { runner, attachments }
    }

    pub fn text(&self) -> String {
        self.runner.read(|driver| driver.nebula().replica().text().to_string())
    }

    pub fn files(&self) -> Files {
        self.attachments.files.clone()
    }

    #[wasm_bindgen(js_name = hasDeliveredEdits)]
    pub fn has_delivered_edits(&self) -> bool {
        self.runner.read(Driver::has_delivered)
    }

    /// Whether the server has turned it away.
    #[wasm_bindgen(js_name = isHalted)]
    pub fn is_halted(&self) -> bool {
        self.runner.read(Driver::is_halted)
    }
}

impl Courier {
    pub fn needs_sign_in(&self) -> bool {
        self.runner.read(Driver::status).problem.is_some_and(|problem| problem.remedy == Remedy::SignIn)
    }
}

impl Drop for Courier {
    fn drop(&mut self) {
        self.runner.close();
        self.attachments.files.close();
    }
}
