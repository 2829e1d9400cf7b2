//! A bare replica as a library user meets it: saved and loaded, over bytes, with a copy of its text elsewhere.

use fastrand::Rng;
use treedoc::{Effect, Epoch, Op, Outcome, Replica, Site};

/// A replica, and an editor that learns of others' changes only from reports.
struct User {
    replica: Replica,
    scalars: Vec<char>,
    units: Vec<u16>,
    title: Option<String>,
    inbox: Vec<Vec<u8>>,
}

impl User {
    fn new(site: u64, text: &str) -> User {
        let (scalars, units) = (text.chars().collect(), text.encode_utf16().collect());
        User { replica: Replica::new(Site(site), text), scalars, units, title: None, inbox: Vec::new() }
    }

    fn edit(&mut self, rng: &mut Rng) -> Vec<u8> {
        if rng.u8(..8) == 0 {
            let title = self.title.insert(rng.u8(..).to_string());
            return Op::encode([&self.replica.set_property("title", title).unwrap()]);
        }
        let start = rng.usize(..=self.scalars.len());
        let range = start..self.scalars.len().min(start + rng.usize(..3));
        let text = rng.choice(["", "a", "é😀", "語\r\n"]).unwrap();
        self.scalars.splice(range.clone(), text.chars());
        self.units = String::from_iter(&self.scalars).encode_utf16().collect();
        Op::encode(self.replica.edit(range, text).unwrap())
    }

    fn receive(&mut self, bytes: &[u8]) {
        for op in Op::decode(bytes).unwrap() {
            let report = self.replica.apply_and_report(&op).unwrap();
            assert!(report.outcome == Outcome::Applied || report.effects.is_empty());
            for effect in report.effects {
                match effect {
                    Effect::Text { range, utf16, text, .. } => {
                        self.scalars.splice(range, text.chars());
                        self.units.splice(utf16.start.0 as usize..utf16.end.0 as usize, text.encode_utf16());
                    }
                    Effect::Property { key, .. } => {
                        self.title = self.replica.property(&key).map(String::from)
                    }
                }
            }
        }
    }

    fn check(&self) {
        let text = self.replica.text().to_string();
        assert_eq!(String::from_iter(&self.scalars), text);
        assert_eq!(String::from_utf16(&self.units).unwrap(), text);
        assert_eq!(self.title.as_deref(), self.replica.property("title"));
        self.replica.tree().check();
    }
}

#[test]
fn replicas_that_are_saved_and_loaded_at_any_time_converge_and_report_every_change() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let mut users = [1, 2, 3].map(|site| User::new(site, "st😀rt"));
        let mut sites = [1, 2, 3];
        for epoch in 0..3 {
            for _ in 0..60 {
                let index = rng.usize(..users.len());
                let user = &mut users[index];
                match rng.u8(..6) {
                    0 => {
                        // Half the time it goes on as the same site, and must not use a name twice.
                        sites[index] = if rng.bool() { sites[index] } else { rng.u64(..) };
                        user.replica = Replica::load(Site(sites[index]), &user.replica.save()).unwrap();
                    }
                    1..=3 if !user.inbox.is_empty() => {
                        let bytes = user.inbox.swap_remove(rng.usize(..user.inbox.len()));
                        user.receive(&bytes);
                    }
                    _ => {
                        let bytes = user.edit(&mut rng);
                        users.iter_mut().for_each(|user| user.inbox.push(bytes.clone()));
                    }
                }
                users[index].check();
            }
            for user in &mut users {
                std::mem::take(&mut user.inbox).iter().for_each(|bytes| user.receive(bytes));
                user.check();
                assert_eq!(user.replica.tree().epoch(), Epoch(epoch));
                user.replica.flatten();
            }
            assert!(
                users.iter().all(|user| (&user.scalars, &user.title) == (&users[0].scalars, &users[0].title)),
                "seed {seed}"
            );
        }
    }
}

fn sample() -> (Replica, Vec<Op>) {
    let mut replica = Replica::new(Site(1), "a secret café");
    let mut ops = replica.edit(2..9, "").unwrap().to_vec();
    ops.extend_from_slice(replica.edit(6..6, " 😀").unwrap());
    ops.push(replica.set_property("title", "T").unwrap());
    (replica, ops)
}

#[test]
fn a_saved_replica_holds_no_deleted_text() {
    assert!(!String::from_utf8_lossy(&sample().0.save()).contains("secret"));
}

/// Later versions may write other bytes, but must read these.
#[test]
fn the_first_formats_stay_readable() {
    let (replica, ops) = sample();
    let saved = "0a040b0d00040607000d010201070c01050100000100000000000000001a15016120636166c3a920f09f98807469746c6554";
    let loaded = Replica::load(Site(2), &hex::decode(saved).unwrap()).unwrap();
    assert_eq!((loaded.text().to_string(), loaded.property("title")), ("a café 😀".into(), Some("T")));
    assert_eq!(loaded.tree().tombstones(), replica.tree().tombstones());
    let encoded = "0b04050d0400060707050501000400010000000000000000080120f09f98807469746c6554";
    assert_eq!(Op::decode(&hex::decode(encoded).unwrap()), Ok(ops));
}

#[test]
fn damaged_bytes_are_an_error_or_a_sound_replica() {
    let (mut rng, (replica, ops)) = (Rng::with_seed(1), sample());
    let (saved, encoded) = (replica.save(), Op::encode(&ops));
    assert!(Replica::load(Site(2), &encoded).is_err() && Op::decode(&saved).is_err());
    for len in 0..saved.len() {
        assert!(Replica::load(Site(2), &saved[..len]).is_err());
    }
    for _ in 0..20_000 {
        let [saved, encoded] = [&saved, &encoded].map(|bytes| {
            let (mut bytes, at) = (bytes.clone(), rng.usize(..bytes.len()));
            bytes[at] = rng.u8(..) >> rng.u8(..8);
            bytes
        });
        let Ok(mut loaded) = Replica::load(Site(1), &saved) else { continue };
        loaded.edit(0..0, "x").unwrap();
        Op::decode(&encoded).iter().flatten().for_each(|op| drop(loaded.apply_and_report(op)));
        loaded.tree().check();
        assert_eq!(loaded.text().len(), loaded.tree().len());
    }
}
