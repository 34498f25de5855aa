//! Routes and the page.

mod access;
mod assets;
mod blocking;
mod changes;
mod credentials;
mod displays;
mod files;
mod hours;
mod pattern;
mod rejection;
mod routes;
mod runs;
mod scripts;
mod server;
mod status;
mod vocabulary;

pub use access::Access;
pub use credentials::Credentials;
pub use rejection::ErrorBody;
pub use runs::{AnswerBody, Started};
pub use server::server;
pub use status::Status;
