//! The command line of the operator's commands.

use std::path::PathBuf;

use clap::Subcommand;

use crate::health::DEFAULT_LISTEN;
use crate::store::{DEFAULT_DATA, Location};

#[derive(Subcommand)]
pub enum OperatorCommand {
    /// Ask the server on this machine whether it can reach its store; exits with 0 if it can
    Health {
        /// The address that the server listens on
        #[arg(long, env = "NEBULAPAD_LISTEN", value_name = "ADDR", default_value = DEFAULT_LISTEN)]
        listen: String,
    },
    /// Copy every document, folder and person, with history, attachments and links, into one new file, as of one moment; safe while serving
    Backup {
        #[command(flatten)]
        location: Location,
        /// The file to create
        file: PathBuf,
    },
    /// Bring back the documents in a backup, or finish a restore that was cut short; with SQLite, stop the server first
    Restore {
        #[command(flatten)]
        location: Location,
        /// A file that `backup` wrote
        file: PathBuf,
        /// Overwrite documents that exist already
        #[arg(long)]
        replace: bool,
    },
    /// Replay every document's log against its checksums, and check its attachments
    Verify(Location),
    /// List the documents: id, last change, characters, title, stored bytes, owners, the folder's id and name, and the path there
    List(Location),
    /// List the folders: id, last change, documents, name, stored bytes and owners
    Folders(Location),
    /// List or remove the people who sign in, or hand over what one owns
    #[command(subcommand)]
    People(PeopleCommand),
    /// Write every document's text to a plain file, with the attachments beside them
    Export {
        #[command(flatten)]
        location: Location,
        /// Where the files go
        folder: PathBuf,
    },
    /// Delete a document, its history and its attachments; or a folder, with the documents created in it
    Delete {
        #[command(flatten)]
        location: Location,
        /// Its id, as in its link
        id: String,
    },
    /// Give a document or a folder new keys and print them; its old links stop working
    Keys {
        #[command(flatten)]
        location: Location,
        /// Its id, as in its link
        id: String,
    },
    /// Copy a SQLite installation into PostgreSQL; stop the server first
    Migrate {
        /// The folder of the SQLite database, which stays as it is
        #[arg(long, env = "NEBULAPAD_DATA", value_name = "DIR", default_value = DEFAULT_DATA)]
        data: PathBuf,
        /// The PostgreSQL database to fill
        #[arg(long, env = "NEBULAPAD_DATABASE_URL", value_name = "URL", hide_env_values = true)]
        database_url: String,
    },
}

#[derive(Subcommand)]
pub enum PeopleCommand {
    /// List them: id, last sign-in, state, how many documents and folders they own, address and name
    List(Location),
    /// End somebody's sessions, tokens and sockets, and keep them from signing in again
    Remove {
        #[command(flatten)]
        location: Location,
        /// Their address or id
        person: String,
    },
    /// Let somebody who was removed sign in again
    Readmit {
        #[command(flatten)]
        location: Location,
        /// Their address or id
        person: String,
    },
    /// Make another person the owner of all that somebody owns
    HandOver {
        #[command(flatten)]
        location: Location,
        /// The owner's address or id
        from: String,
        /// The new owner's
        to: String,
        /// Also end all links to it, which the former owner may know; the new one can make others
        #[arg(long)]
        end_links: bool,
    },
}
