//! What a link names: a server, a document or a folder there, and a key.

use anyhow::{Context, Result, ensure};
use nebulapad_workspace::ids::is_well_formed;
use serde::{Deserialize, Serialize};
use url::Url;

const USAGE: &str =
    "that is not a Nebulapad link; copy one from Share, such as 'https://pad.example/d/ID#KEY'";

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    /// The server's address, with a final slash.
    pub base: String,
    pub id: String,
    pub is_folder: bool,
    /// Empty for somebody who signs in.
    pub key: String,
}

impl Link {
    /// The address of a document's page within a folder names both, and `wants_folder` decides.
    pub fn parse(text: &str, wants_folder: bool) -> Result<Link> {
        ensure!(text.contains("://") || !text.contains('#'), "the link lacks its start, such as https://");
        let mut url = Url::parse(text.trim()).ok().context(USAGE)?;
        ensure!(matches!(url.scheme(), "http" | "https"), USAGE);
        ensure!(
            url.username().is_empty(),
            "a link cannot carry a login; use the link alone, or with a token"
        );
        // A heading or a thread may follow the key.
        let key =
            url.fragment().and_then(|fragment| fragment.split('/').next()).unwrap_or_default().to_owned();
        ensure!(
            key.is_empty() || is_well_formed(&key),
            "the link's key, the part after #, is cut or damaged"
        );

        let path = url.path().to_owned();
        let segments = Vec::from_iter(path.split('/').filter(|segment| !segment.is_empty()));
        let (base, id, is_folder) = match segments[..] {
            [ref base @ .., "d", id] => (base, id, false),
            [ref base @ .., "f", id] => (base, id, true),
            [ref base @ .., "f", folder, doc] => {
                (base, if wants_folder { folder } else { doc }, wants_folder)
            }
            _ => anyhow::bail!(USAGE),
        };
        ensure!(is_well_formed(id), USAGE);
        url.set_path(&base.iter().map(|segment| format!("{segment}/")).collect::<String>());
        url.set_query(None);
        url.set_fragment(None);
        Ok(Link { base: url.into(), id: id.into(), is_folder, key })
    }

    /// Without the key, so that it is safe in a log.
    pub fn address(&self) -> String {
        format!("{}{}/{}", self.base, if self.is_folder { "f" } else { "d" }, self.id)
    }

    pub fn route(&self, rest: &str) -> String {
        format!("api/{}/{}{rest}", if self.is_folder { "folders" } else { "docs" }, self.id)
    }
}
