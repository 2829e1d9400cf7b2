//! Which key the driver connects with, and which keys it stores.

use super::*;

#[test]
fn a_refused_key_gives_way_to_a_stored_one_and_the_last_halts() {
    let (first, _) = Rig::connected(&Server::new());
    let mut rig = Rig::new("replaced", first.store);
    for expected in ["replaced", keys().link_key()] {
        let (socket, hello) = rig.open();
        assert_eq!(key_in(&hello), expected);
        rig.refuse(socket, RefusalCode::BadKey, None);
    }
    rig.pass(60_000);
    assert_eq!((rig.attempt(), rig.remedy()), (None, Some(Remedy::NewLink)));
}

#[test]
fn a_new_owner_key_holds_whatever_the_socket_of_the_old_one_still_brings() {
    for late in [refusal(RefusalCode::BadKey, None), welcome(Role::Edit)] {
        let (mut rig, socket) = Rig::connected(&Server::new());
        rig.driver.use_owner_key("new".into());
        // Before the store has answered.
        rig.driver.handle_network(rig.now, socket, NetworkReply::Received(late));
        while let Some((_, request)) = rig.driver.poll_network() {
            assert_eq!(request, NetworkRequest::Close);
        }
        assert_eq!(rig.driver.status().role, Some(Role::Owner));
        assert_eq!(key_in(&rig.open().1), "new");
    }
}

#[test]
fn somebody_who_may_be_signed_in_tries_without_a_key_last() {
    let mut config = Config::link(&keys().id, "a replaced key");
    config.may_be_signed_in = true;
    let mut rig = Rig::with(config, MemoryStore::default());
    for key in ["a replaced key", ""] {
        assert_eq!(rig.remedy(), None);
        let (socket, hello) = rig.open();
        assert_eq!(key_in(&hello), key);
        rig.refuse(socket, RefusalCode::BadKey, None);
    }
    assert_eq!(rig.remedy(), Some(Remedy::NewLink));
}

/// What a server says to each way in. `None` is a key that has ended, or a person with no share.
struct Rights {
    of_keys: Vec<(String, Option<Role>)>,
    of_person: Option<Role>,
}

impl Rights {
    fn answer(&self, key: &str) -> Frame {
        let of_key = self.of_keys.iter().find(|(each, _)| each == key).map(|(_, role)| *role);
        let Some(role) = of_key.unwrap_or(self.of_person) else { return refusal(RefusalCode::BadKey, None) };
        // As for an added link, no other key is told.
        let told = |own: Role| (role == own && !key.is_empty()).then(|| key.to_owned());
        let welcome = Welcome {
            role,
            edit_key: told(Role::Edit).or(told(Role::Owner).map(|_| String::new())),
            comment_key: (role >= Role::Comment).then(|| told(Role::Comment).unwrap_or_default()),
            view_key: told(Role::View).unwrap_or_default(),
            participant: 1,
            max_document_bytes: 40,
            capabilities: Capabilities { ignored: true, review: true },
        };
        ToNebula::Welcome(welcome).encode()
    }
}

/// The driver of somebody who is signed in, has these keys stored and opens a link.
fn signed_in(stored: Keys, link: &str) -> Rig {
    let mut creating = Config::create(Keys { unregistered: true, ..stored });
    creating.may_be_signed_in = true;
    let mut first = Rig::with(creating, MemoryStore::default());
    let (registration, _) = first.attempt().unwrap();
    first.reply(registration, NetworkReply::Answered(Some(Answer::new(201, String::new()))));
    let mut config = Config::link(&keys().id, link);
    config.may_be_signed_in = true;
    config.prefers_greatest_key = true;
    Rig::with(config, first.store)
}

#[test]
fn somebody_who_is_signed_in_gets_the_greatest_right_that_they_hold() {
    const ROLES: [Role; 4] = [Role::Owner, Role::Edit, Role::Comment, Role::View];
    for seed in 0..3000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let [owner_key, edit_key, comment_key, view_key] =
            ROLES.map(|role| rng.bool().then(|| format!("{role:?}")));
        let held = [&owner_key, &edit_key, &comment_key, &view_key].into_iter().zip(ROLES);
        let mut of_keys =
            Vec::from_iter(held.filter_map(|(key, role)| Some((key.clone()?, rng.bool().then_some(role)))));
        let mut any_role = || rng.choice(ROLES).filter(|_| rng.u8(..4) > 0);
        let of_person = any_role();
        of_keys.push(("another link".into(), any_role()));
        let link =
            rng.choice(&of_keys).filter(|_| rng.u8(..4) > 0).map_or(String::new(), |(key, _)| key.clone());
        of_keys.retain(|(key, _)| key != "another link" || *key == link);
        let greatest = of_keys.iter().map(|(_, role)| *role).chain([of_person]).max().flatten();

        let stored = Keys { owner_key, edit_key, comment_key, view_key, ..Keys::none(&keys().id) };
        let mut rig = signed_in(stored, &link);
        let rights = Rights { of_keys, of_person };
        let is_attempt = |(_, request): &(Ticket, NetworkRequest)| {
            matches!(request, NetworkRequest::Open { .. } | NetworkRequest::Call(_))
        };
        for attempts in 0.. {
            if !rig.requests.iter().any(is_attempt) {
                break;
            }
            assert!(attempts <= 2 * rights.of_keys.len() + 2, "seed {seed}");
            let (socket, hello) = rig.open();
            rig.reply(socket, NetworkReply::Received(rights.answer(&key_in(&hello))));
        }
        match greatest {
            Some(_) => assert_eq!((rig.driver.status().role, rig.remedy()), (greatest, None), "seed {seed}"),
            None => assert_eq!(rig.remedy(), Some(Remedy::NewLink), "seed {seed}"),
        }
    }
}

#[test]
fn an_ended_session_gives_way_only_to_a_key_that_allows_as_much() {
    let Keys { edit_key, view_key, .. } = keys();
    let lent = Keys { lent: Some(Role::Edit), ..Keys::none(&keys().id) };
    let mut rig = signed_in(Keys { edit_key, ..lent.clone() }, "");
    let (socket, _) = rig.open();
    rig.refuse(socket, RefusalCode::SignIn, None);
    assert_eq!(Some(key_in(&rig.open().1)), keys().edit_key);

    // With the view key, what they have typed would seem to be refused.
    let mut rig = signed_in(Keys { view_key, ..lent }, "");
    let (socket, _) = rig.open();
    rig.refuse(socket, RefusalCode::SignIn, None);
    assert_eq!((rig.remedy(), rig.driver.status().role), (Some(Remedy::SignIn), Some(Role::Edit)));
    rig.pass(10_000);
    assert_eq!(key_in(&rig.open().1), "");
}

#[test]
fn an_owner_key_is_kept_also_when_all_the_lesser_ones_have_ended() {
    let mut rig = Rig::new("alone", MemoryStore::default());
    let (socket, _) = rig.open();
    let rights = Rights { of_keys: vec![("alone".into(), Some(Role::Owner))], of_person: None };
    rig.reply(socket, NetworkReply::Received(rights.answer("alone")));
    assert_eq!(key_in(&Rig::new("", rig.store).open().1), "alone");
}
