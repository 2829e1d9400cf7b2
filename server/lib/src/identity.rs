//! Who a provider says that somebody is.

pub struct Identity {
    /// It follows from the provider and its own id for them, which never changes.
    pub id: String,
    pub name: String,
    /// In lower case, and only if the provider has verified it. Anybody can type another's address.
    pub email: Option<String>,
    /// The part of that address from its `@` on, if the account belongs to that domain's organization.
    pub domain: Option<String>,
    /// `None` if the provider has no such claim.
    pub groups: Option<Vec<String>>,
    /// The provider may know of groups that it has not named.
    pub is_partial: bool,
    pub omissions: Vec<Omission>,
}

/// Something that the provider has left out, and without which shares do not arrive.
#[derive(Clone, Copy, PartialEq)]
pub enum Omission {
    NoAddress,
    UnverifiedAddress,
    TooManyGroups,
    UnreadableGroups,
    UnansweredGroups,
}

impl Omission {
    fn for_person(self) -> &'static str {
        match self {
            Omission::NoAddress => "The sign-in provider gave no e-mail address for you.",
            Omission::UnverifiedAddress => "The sign-in provider has not verified your e-mail address.",
            Omission::TooManyGroups => "You are in more groups than the sign-in provider will list.",
            Omission::UnreadableGroups => {
                "This server cannot read your groups as the sign-in provider lists them."
            }
            Omission::UnansweredGroups => {
                "The sign-in provider did not answer when it was asked for your groups."
            }
        }
    }

    pub fn for_operator(self) -> &'static str {
        match self {
            Omission::NoAddress => {
                "the provider gave no e-mail address; check that --oidc-scopes has email, and that the account has one"
            }
            Omission::UnverifiedAddress => {
                "the provider gave an address without email_verified or xms_edov, so it does not count; have the \
                 provider verify it, or set --oidc-trust-email if people cannot change their addresses there"
            }
            Omission::TooManyGroups => {
                "the provider left the groups out, as there are too many (an overage); have it send only the groups \
                 that are assigned to this application"
            }
            Omission::UnreadableGroups => {
                "the groups claim is not a list of names; for a nested one, give its path in --oidc-groups-claim, as \
                 in realm_access.roles"
            }
            Omission::UnansweredGroups => "the ID token has no groups claim, and the userinfo gave no answer",
        }
    }
}

impl Identity {
    /// The omissions in words for the person. It is empty if there are none.
    pub fn warning(&self) -> String {
        Vec::from_iter(self.omissions.iter().map(|omission| omission.for_person())).join(" ")
    }
}
