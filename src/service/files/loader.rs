//! Loads the site and its scripts, and loads them again as they change. A broken file's last good version stays in use.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::last_good::{LastGood, SavedFiles};
use super::loaded::{LoadedScript, LoadedSite};
use super::site_dir::SiteDir;
use super::versions::{HOURS, Version, modified};
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::{Compiled, compile_program};
use crate::site::{HoursLines, SITE_FILE, Site};
use crate::time::Timestamp;

pub struct Loader {
    dir: SiteDir,
    last_good: LastGood,
    pub loaded: LoadedSite,
    /// As they were when they last settled, by lower-case path. The disk may hold half a save.
    modules: HashMap<String, Result<Arc<Source>, Problem>>,
}

impl Loader {
    pub fn load(dir: &SiteDir, now: Timestamp) -> Result<Self, Diagnostics> {
        let last_good = LastGood(dir.state());
        let (mut site_files, stored) = (Vec::new(), last_good.load(SITE_FILE));
        let ((site, site_sources), site_diagnostics) =
            match read_site(dir, stored.is_some(), &mut site_files) {
                Ok((site, sources)) => ((Arc::clone(&site), sources), site.warnings.clone()),
                Err(diagnostics) => {
                    match stored.and_then(|saved_files| {
                        parse_with_sources(dir, |name| saved_files.read(name)).ok()
                    }) {
                        Some(read) => (read, diagnostics),
                        None => return Err(diagnostics),
                    }
                }
            };
        let site_saved = modified(&dir.root.join(SITE_FILE)).unwrap_or(now);
        let loaded = LoadedSite {
            site,
            site_sources,
            site_saved,
            site_files,
            site_diagnostics,
            scripts: BTreeMap::new(),
        };
        let mut loader = Self {
            dir: dir.clone(),
            last_good,
            loaded,
            modules: HashMap::new(),
        };
        dir.script_names()
            .iter()
            .for_each(|name| _ = loader.reread_script(name, now));
        Ok(loader)
    }

    /// Whether the site is new. Its scripts then need [`Loader::recheck`].
    pub fn reread_site(&mut self) -> bool {
        let has_content = self
            .loaded
            .site_sources
            .iter()
            .any(|source| !source.text.is_empty());
        let read = read_site(&self.dir, has_content, &mut self.loaded.site_files);
        self.loaded.site_diagnostics = read
            .as_ref()
            .map_or_else(Diagnostics::clone, |(site, _)| site.warnings.clone());
        let new = read
            .ok()
            .filter(|(_, sources)| *sources != self.loaded.site_sources);
        let Some(new) = new else { return false };
        (self.loaded.site, self.loaded.site_sources) = new;
        self.loaded.site_saved =
            modified(&self.dir.root.join(SITE_FILE)).unwrap_or(self.loaded.site_saved);
        true
    }

    /// Loads the site that is in use again, with the latest copies of its feeds. Its scripts then need a recheck.
    pub fn reread_feeds(&mut self) -> bool {
        let LoadedSite {
            site,
            site_sources,
            site_diagnostics,
            ..
        } = &mut self.loaded;
        let in_use = SavedFiles::of(&*site_sources);
        let Ok(new) = self.dir.site_from(&mut |name| in_use.read(name)) else {
            return false;
        };
        if !site_diagnostics.has_errors() {
            *site_diagnostics = new.warnings.clone();
        }
        *site = new;
        true
    }

    /// Whether its text is new.
    pub fn reread_script(&mut self, name: &str, now: Timestamp) -> bool {
        let mut source = self.dir.read_script(name);
        let known = self.loaded.scripts.get(name);
        let had_content = || {
            known.map_or_else(
                || self.last_good.load(name).is_some(),
                |known| known.live.iter().any(|live| !is_blank(live.sources())),
            )
        };
        if source.as_ref().is_ok_and(|source| is_blank([source])) && had_content() {
            source = Err(Problem::new(format!("{name} is empty"))
                .help("to retire a script, delete it, or put // before its triggers"));
        }
        if known.is_some_and(|known| known.source == source) {
            return false;
        }
        let live = known.and_then(|known| known.live.clone());
        let saved = modified(&self.dir.root.join(name)).unwrap_or(now);
        self.loaded.scripts.insert(
            name.to_owned(),
            Arc::new(LoadedScript {
                live,
                diagnostics: Diagnostics::default(),
                source,
                saved,
                imports: Vec::new(),
            }),
        );
        self.recheck(name, now);
        true
    }

    /// The scripts that import it, which then need [`Loader::recheck`].
    pub fn forget_module(&mut self, path: &str) -> Vec<String> {
        let path = path.to_lowercase();
        self.modules.remove(&path);
        self.loaded
            .scripts
            .iter()
            .filter(|(_, script)| script.imports.contains(&path))
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn recheck(&mut self, name: &str, now: Timestamp) {
        let Some(script) = self.loaded.scripts.get_mut(name) else {
            return;
        };
        let (folder, mut imports) = (self.dir.sandbox(), Vec::new());
        let mut read = |path: &str| {
            imports.push(path.to_lowercase());
            self.modules
                .entry(path.to_lowercase())
                .or_insert_with(|| folder.read_module(path))
                .clone()
        };
        let Compiled {
            program,
            diagnostics,
        } = match &script.source {
            Ok(source) => compile_program(source, &self.loaded.site, now, &mut read),
            Err(problem) => Compiled {
                program: None,
                diagnostics: problem.clone().into(),
            },
        };
        // The older version is compiled again too, since the site gives its schedules their meaning.
        let older = || {
            let saved_files = script
                .live
                .as_ref()
                .map(|live| SavedFiles::of(live.sources()))
                .or_else(|| self.last_good.load(name))?;
            compile_program(
                &saved_files.read(name).ok()?,
                &self.loaded.site,
                now,
                &mut |path| saved_files.read(path),
            )
            .program
        };
        let live = program.or_else(older).or_else(|| script.live.clone());
        *script = Arc::new(LoadedScript {
            live,
            diagnostics,
            source: script.source.clone(),
            saved: script.saved,
            imports,
        });
    }

    pub fn remove_script(&mut self, name: &str) -> bool {
        self.last_good.remove(name);
        self.loaded.scripts.remove(name).is_some()
    }

    /// Stores the version on disk as the last good one, if it loads.
    pub fn store_last_good(&self, name: &str) {
        let LoadedSite {
            scripts,
            site_sources,
            site_diagnostics,
            ..
        } = &self.loaded;
        let is_good_site =
            name == SITE_FILE && !site_diagnostics.has_errors() && !is_blank(site_sources);
        let files = match scripts.get(name) {
            Some(script) if script.diagnostics.has_errors() => None,
            Some(script) => script
                .live
                .as_ref()
                .map(|live| SavedFiles::of(live.sources())),
            None => is_good_site.then(|| SavedFiles::of(site_sources)),
        };
        files.inspect(|files| self.last_good.save(name, files));
    }

    /// What the service last had, of each script and of [`HOURS`].
    pub fn last_good_versions(&self) -> impl Iterator<Item = (String, Version)> {
        self.last_good
            .all()
            .map(|(name, version)| match name.as_str() {
                SITE_FILE => (
                    HOURS.to_owned(),
                    Version {
                        text: HoursLines::of(&version.text).to_string(),
                        ..version
                    },
                ),
                _ => (name, version),
            })
    }

    /// Otherwise a deleted script's stored version could run under a new script of the same name.
    pub fn forget_deleted(&self) {
        self.dir.feed_copies.keep_only(&self.loaded.site.feeds);
        self.last_good.keep_only(
            self.loaded
                .scripts
                .keys()
                .map(String::as_str)
                .chain([SITE_FILE]),
        );
    }
}

fn is_blank<'a>(sources: impl IntoIterator<Item = &'a Arc<Source>>) -> bool {
    sources
        .into_iter()
        .all(|source| source.text.trim().is_empty())
}

type SiteAndSources = (Arc<Site>, Vec<Arc<Source>>);

fn read_site(
    dir: &SiteDir,
    had_content: bool,
    asked_for: &mut Vec<String>,
) -> Result<SiteAndSources, Diagnostics> {
    parse_with_sources(dir, |name| {
        if !asked_for.iter().any(|known| known == name) {
            asked_for.push(name.to_owned());
        }
        match dir.read_site_file(name)? {
            source if had_content && is_blank([&source]) => {
                Err(Problem::new(format!("{name} is empty or missing")).help("put it back"))
            }
            source => Ok(source),
        }
    })
}

fn parse_with_sources(
    dir: &SiteDir,
    mut read: impl FnMut(&str) -> Result<Arc<Source>, Problem>,
) -> Result<SiteAndSources, Diagnostics> {
    let mut sources = Vec::new();
    let site =
        dir.site_from(&mut |name| read(name).inspect(|source| sources.push(Arc::clone(source))))?;
    Ok((site, sources))
}
