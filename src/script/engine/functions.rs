//! A site's functions, ready for its runs.

use super::interpreter::AddedFunctions;
use crate::script::api::Library;
use crate::site::Site;

/// Building these costs more than a short script does, so all the runs of a site share them.
pub struct Functions {
    pub(super) library: Library,
    pub(super) added: AddedFunctions,
}

impl Functions {
    pub fn of(site: &Site) -> Self {
        let library = Library::of(site);
        let added = AddedFunctions::new(library.added_signatures());
        Self { library, added }
    }
}
