//! Who may use each route, and send each socket message.

pub const ROLES: [&str; 4] = ["view", "comment", "edit", "owner"];
const VIEW: usize = 0;
const COMMENT: usize = 1;
pub const EDIT: usize = 2;
pub const OWNER: usize = 3;

/// How somebody comes by a role.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Way {
    DocumentKey,
    DocumentGrant,
    FolderKey,
    FolderGrant,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Who {
    Holder(Way, usize),
    /// The token of somebody with whom the folder is shared for editing.
    Token,
    /// Somebody who has adopted the document's comment link.
    Adopter,
    SignedInStranger,
    Nobody,
    WrongKey,
    OtherFoldersOwner,
    /// These three are owners of the document and of the folder.
    Removed,
    Expired,
    OnAnotherSite,
}

#[derive(Debug, Clone, Copy)]
pub enum Needs {
    Nothing,
    /// The role, by any way.
    Document(usize),
    DocumentKey(usize),
    /// By any way but the folder's key.
    DocumentOwner,
    SignedInOwner,
    /// To be an owner who holds none of the document's keys.
    KeylessOwner,
    Folder(usize),
    FolderKey(usize),
    FolderOwnerByGrant,
    Person,
    Browser,
}

impl Who {
    pub fn all() -> Vec<Who> {
        let ways = [Way::DocumentKey, Way::DocumentGrant, Way::FolderKey, Way::FolderGrant];
        let holders = ways.into_iter().flat_map(|way| (VIEW..=OWNER).map(move |role| Who::Holder(way, role)));
        use Who::*;
        let others = [
            Token,
            Adopter,
            SignedInStranger,
            Nobody,
            WrongKey,
            OtherFoldersOwner,
            Removed,
            Expired,
            OnAnotherSite,
        ];
        holders.chain(others).collect()
    }

    fn holds(self) -> Option<(Way, usize)> {
        match self {
            Who::Holder(way, role) => Some((way, role)),
            Who::Token => Some((Way::FolderGrant, EDIT)),
            Who::Adopter => Some((Way::DocumentGrant, COMMENT)),
            _ => None,
        }
    }

    pub fn meets(self, needs: Needs) -> bool {
        use Way::*;
        let has = |ways: &[Way], least| {
            self.holds().is_some_and(|(way, role)| ways.contains(&way) && role >= least)
        };
        let is_person = has(&[DocumentGrant, FolderGrant], VIEW) || self == Who::SignedInStranger;
        match needs {
            Needs::Nothing => true,
            Needs::Document(role) => has(&[DocumentKey, DocumentGrant, FolderKey, FolderGrant], role),
            Needs::DocumentKey(role) => has(&[DocumentKey], role),
            Needs::DocumentOwner => has(&[DocumentKey, DocumentGrant, FolderGrant], OWNER),
            Needs::SignedInOwner => has(&[DocumentGrant, FolderGrant], OWNER),
            Needs::KeylessOwner => has(&[DocumentGrant, FolderKey, FolderGrant], OWNER),
            Needs::Folder(role) => has(&[FolderKey, FolderGrant], role),
            Needs::FolderKey(role) => has(&[FolderKey], role),
            Needs::FolderOwnerByGrant => has(&[FolderGrant], OWNER),
            Needs::Person => is_person,
            Needs::Browser => is_person && self != Who::Token,
        }
    }
}

/// The method and the path as the OpenAPI file has them, then a query, a body, and who may.
#[rustfmt::skip]
pub const ROUTES: &[(&str, &str, &str, Needs)] = &[
    ("POST /api/docs", "", "text", Needs::Nothing),
    ("PUT /api/docs/{id}", "", "{doc_keys}", Needs::Nothing),
    ("GET /api/docs/{id}", "", "", Needs::Document(VIEW)),
    ("DELETE /api/docs/{id}", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/text", "", "", Needs::Document(VIEW)),
    ("PUT /api/docs/{id}/text", "", "other", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/append", "", "more", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/flatten", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/keys", "", "", Needs::DocumentKey(VIEW)),
    ("POST /api/docs/{id}/keys", "", "", Needs::DocumentKey(OWNER)),
    ("POST /api/docs/{id}/links", "", "", Needs::KeylessOwner),
    ("GET /api/docs/{id}/links", "", "", Needs::Document(OWNER)),
    ("DELETE /api/docs/{id}/links", "", "", Needs::Document(OWNER)),
    ("POST /api/docs/{id}/links/new", "", r#"{"role":"view"}"#, Needs::SignedInOwner),
    ("DELETE /api/docs/{id}/links/{link}", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/history", "", "", Needs::Document(EDIT)),
    ("DELETE /api/docs/{id}/history", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/history/{revision}", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/attachments", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/attachments", "", "bytes", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/attachments/{name}", "", "", Needs::Document(VIEW)),
    ("DELETE /api/docs/{id}/attachments/{name}", "", "", Needs::Document(OWNER)),
    ("GET /api/docs/{id}/threads", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads", "", r#"{"from":0,"to":2,"body":"Hm"}"#, Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/threads/{thread}", "", "", Needs::Document(COMMENT)),
    ("PUT /api/docs/{id}/threads/{thread}", "", r#"{"from":0,"to":2,"replacement":"x"}"#, Needs::Document(COMMENT)),
    ("DELETE /api/docs/{id}/threads/{thread}", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/messages", "", r#"{"body":"Yes"}"#, Needs::Document(COMMENT)),
    ("PUT /api/docs/{id}/threads/{thread}/messages/{message}", "", r#"{"body":"No"}"#, Needs::Document(COMMENT)),
    ("DELETE /api/docs/{id}/threads/{thread}/messages/{message}", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/accept", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/threads/{thread}/reject", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/threads/{thread}/resolve", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/threads/{thread}/reopen", "", "", Needs::Document(COMMENT)),
    ("POST /api/docs/{id}/suggestions/accept", "", "", Needs::Document(EDIT)),
    ("POST /api/docs/{id}/suggestions/reject", "", "", Needs::Document(EDIT)),
    ("GET /api/docs/{id}/criticmarkup", "", "", Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/activity", "", "", Needs::Document(COMMENT)),
    ("GET /api/docs/{id}/folder", "", "", Needs::DocumentOwner),
    ("PUT /api/docs/{id}/folder", "", r#"{"folder":"{other}","key":"{other_key}","path":"a"}"#, Needs::DocumentOwner),
    ("DELETE /api/docs/{id}/folder", "", "", Needs::DocumentOwner),
    ("GET /api/docs/{id}/people", "", "", Needs::DocumentOwner),
    ("PUT /api/docs/{id}/people", "", r#"{"to":"group:new","role":"view"}"#, Needs::DocumentOwner),
    ("DELETE /api/docs/{id}/people", "?to=group:new", "", Needs::DocumentOwner),
    ("POST /api/folders", "", "", Needs::Nothing),
    ("PUT /api/folders/{id}", "", "{folder_keys}", Needs::Nothing),
    ("GET /api/folders/{id}", "", "", Needs::Folder(VIEW)),
    ("PATCH /api/folders/{id}", "", r#"{"name":"New"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/keys", "", "", Needs::FolderKey(VIEW)),
    ("POST /api/folders/{id}/keys", "", "", Needs::FolderKey(OWNER)),
    ("POST /api/folders/{id}/links", "", "", Needs::FolderOwnerByGrant),
    ("GET /api/folders/{id}/links", "", "", Needs::Folder(OWNER)),
    ("DELETE /api/folders/{id}/links", "", "", Needs::Folder(OWNER)),
    ("POST /api/folders/{id}/links/new", "", r#"{"role":"view"}"#, Needs::FolderOwnerByGrant),
    ("DELETE /api/folders/{id}/links/{link}", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/shared-docs", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/docs", "", "", Needs::Folder(VIEW)),
    ("POST /api/folders/{id}/docs", "?path=b.md", "text", Needs::Folder(EDIT)),
    ("PATCH /api/folders/{id}/docs/{doc}", "", r#"{"path":"b.md"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/docs/{doc}", "", "", Needs::Folder(EDIT)),
    ("GET /api/folders/{id}/subfolders", "", "", Needs::Folder(VIEW)),
    ("POST /api/folders/{id}/subfolders", "?path=new", "", Needs::Folder(EDIT)),
    ("PATCH /api/folders/{id}/subfolders", "?path=sub", r#"{"path":"new"}"#, Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/subfolders", "?path=sub", "", Needs::Folder(EDIT)),
    ("GET /api/folders/{id}/trash", "", "", Needs::Folder(EDIT)),
    ("DELETE /api/folders/{id}/trash", "", "", Needs::Folder(OWNER)),
    ("GET /api/folders/{id}/search", "?q=words", "", Needs::Folder(VIEW)),
    ("GET /api/folders/{id}/people", "", "", Needs::Folder(OWNER)),
    ("PUT /api/folders/{id}/people", "", r#"{"to":"group:new","role":"view"}"#, Needs::Folder(OWNER)),
    ("DELETE /api/folders/{id}/people", "?to=group:new", "", Needs::Folder(OWNER)),
    ("GET /api/me", "", "", Needs::Person),
    ("GET /api/me/library", "", "", Needs::Person),
    ("PUT /api/me/library/{id}", "", r#"{"kind":"folder","key":"{other_key}"}"#, Needs::Person),
    ("DELETE /api/me/library/{id}", "", "", Needs::Person),
    ("POST /api/me/withdrawn", "", r#"{"ids":[]}"#, Needs::Person),
    ("GET /api/me/tokens", "", "", Needs::Person),
    ("POST /api/me/tokens", "", r#"{"name":"a"}"#, Needs::Browser),
    ("DELETE /api/me/tokens/{id}", "", "", Needs::Person),
    ("GET /auth/sign-in", "", "", Needs::Nothing),
    ("GET /auth/callback", "", "", Needs::Nothing),
    ("GET /api/openapi.json", "", "", Needs::Nothing),
    ("GET /healthz", "", "", Needs::Nothing),
    ("GET /metrics", "", "", Needs::Nothing),
    // It comes last, as it ends the sessions.
    ("POST /auth/sign-out", "", "", Needs::Person),
];

/// For those who may, these fail for another reason: the provider is down, or they have no such token.
pub const FAILING: [(&str, u16); 3] =
    [("GET /auth/sign-in", 503), ("GET /auth/callback", 400), ("DELETE /api/me/tokens/{id}", 404)];

pub const SOCKETS: [&str; 2] = ["GET /api/docs/{id}/socket", "GET /api/folders/{id}/socket"];

/// Whose socket, what is sent on it, and who may.
pub const MESSAGES: &[(&str, &str, Needs)] = &[
    ("docs", "hello", Needs::Document(VIEW)),
    ("docs", "presence", Needs::Document(VIEW)),
    ("docs", "heartbeat", Needs::Document(VIEW)),
    ("docs", "operations", Needs::Document(EDIT)),
    ("docs", "follow", Needs::Document(COMMENT)),
    ("docs", "submission", Needs::Document(COMMENT)),
    ("folders", "hello", Needs::Folder(VIEW)),
    ("folders", "presence", Needs::Folder(VIEW)),
    ("folders", "heartbeat", Needs::Folder(VIEW)),
];
