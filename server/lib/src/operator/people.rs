//! The operator's commands about the people who sign in.

use anyhow::{Result, bail};

use super::commands::PeopleCommand;
use super::{count, open, printable, time};
use crate::store::{Person, Store};

pub async fn run(command: PeopleCommand) -> Result<()> {
    match command {
        PeopleCommand::List(location) => list(&open(location).await?).await,
        PeopleCommand::Remove { location, person } => remove(&open(location).await?, &person).await,
        PeopleCommand::Readmit { location, person } => readmit(&open(location).await?, &person).await,
        PeopleCommand::HandOver { location, from, to, end_links } => {
            hand_over(&open(location).await?, &from, &to, end_links).await
        }
    }
}

/// By their id, or their address.
async fn find(store: &Store, who: &str) -> Result<Person> {
    let is_meant =
        |person: &Person| person.id == who || (!who.is_empty() && person.email.eq_ignore_ascii_case(who));
    let mut found = store.people().await?.into_iter().filter(is_meant);
    match (found.next(), found.next()) {
        (Some(person), None) => Ok(person),
        (Some(_), Some(_)) => {
            bail!("several people have the address {who}; use an id from `nebulapad people list`")
        }
        (None, _) => bail!("nobody has signed in as {who}; see `nebulapad people list`"),
    }
}

async fn owned_count(store: &Store, person: &Person) -> Result<usize> {
    Ok(store.owned_by(&person.id).await?.chunk_by(|(a, _), (b, _)| a == b).count())
}

async fn list(store: &Store) -> Result<()> {
    for person in store.people().await? {
        let Person { id, name, email, last_sign_in, is_removed, .. } = &person;
        let state = if *is_removed { "removed" } else { "active" };
        let owned = owned_count(store, &person).await?;
        say!("{id}\t{}\t{state}\t{owned}\t{email}\t{}", time(*last_sign_in), printable(name));
    }
    Ok(())
}

async fn remove(store: &Store, who: &str) -> Result<()> {
    let person = find(store, who).await?;
    store.remove_person(&person.id).await?;
    say!(
        "Removed {who}. Their sessions and tokens have ended, as have the links that they made without an owner key. They cannot sign in again."
    );
    let owned = owned_count(store, &person).await?;
    if owned > 0 {
        say!(
            "They own {}, and may know other links. See `nebulapad people hand-over --help`.",
            count(owned, "item")
        );
    }
    Ok(())
}

async fn readmit(store: &Store, who: &str) -> Result<()> {
    store.readmit_person(&find(store, who).await?.id).await?;
    say!("{who} can sign in again.");
    Ok(())
}

async fn hand_over(store: &Store, from: &str, to: &str, ends_links: bool) -> Result<()> {
    let (owner, heir) = (find(store, from).await?, find(store, to).await?);
    if heir.is_removed {
        bail!("{to} has been removed; name somebody else");
    }
    let owned = owned_count(store, &owner).await?;
    store.hand_over(&owner.id, &heir.id, ends_links).await?;
    say!("Handed {} over to {to}.", count(owned, "item"));
    Ok(())
}
