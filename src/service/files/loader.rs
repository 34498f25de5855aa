//! Loads the site and its scripts, and loads them again as they change. A broken file's last good version stays in use.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::last_good::{LastGood, SavedFiles};
use super::loaded::{LoadedScript, LoadedSite};
use super::site_dir::SiteDir;
use super::versions::{HOURS, Version, modified};
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::{Compiled, Program, compile_program};
use crate::site::{HoursLines, SITE_FILE, Site};
use crate::time::Timestamp;

pub struct Loader {
    dir: SiteDir,
    last_good: LastGood,
    pub loaded: LoadedSite,
    /// Each module as it was after its last complete save, by lower-case path. Modules are read
    /// from here, since the disk may hold half a save.
    modules: HashMap<String, Result<Arc<Source>, Problem>>,
}

impl Loader {
    pub fn load(dir: &SiteDir, now: Timestamp) -> Result<Self, Diagnostics> {
        let last_good = LastGood(dir.state());
        let stored = last_good.load(SITE_FILE);
        let had_content = stored.is_some();
        let mut site_files = Vec::new();
        let (parsed, site_diagnostics) = match read_site(dir, had_content, &mut site_files) {
            Ok(parsed) => {
                let warnings = parsed.site.warnings.clone();
                (parsed, warnings)
            }
            Err(errors) => match stored.and_then(|stored| parse_stored(dir, &stored)) {
                Some(parsed) => (parsed, errors),
                None => return Err(errors),
            },
        };

        let site_saved = modified(&dir.root.join(SITE_FILE)).unwrap_or(now);
        let loaded = LoadedSite {
            site: parsed.site,
            site_sources: parsed.sources,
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
        for name in dir.script_names() {
            loader.reread_script(&name, now);
        }
        Ok(loader)
    }

    /// Reads the site file again, and says whether the site is new. Its scripts then need [`Loader::recheck`].
    pub fn reread_site(&mut self) -> bool {
        let loaded = &mut self.loaded;
        let had_content = loaded
            .site_sources
            .iter()
            .any(|source| !source.text.is_empty());
        let parsed = match read_site(&self.dir, had_content, &mut loaded.site_files) {
            Ok(parsed) => parsed,
            Err(errors) => {
                loaded.site_diagnostics = errors;
                return false;
            }
        };
        loaded.site_diagnostics = parsed.site.warnings.clone();
        if parsed.sources == loaded.site_sources {
            return false;
        }

        loaded.site = parsed.site;
        loaded.site_sources = parsed.sources;
        if let Some(saved) = modified(&self.dir.root.join(SITE_FILE)) {
            loaded.site_saved = saved;
        }
        true
    }

    /// Loads the site that is in use again, with the latest copies of its feeds. Gives whether it
    /// loaded. If so, its scripts need [`Loader::recheck`].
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

    /// Reads a script again, and says whether its text is new.
    pub fn reread_script(&mut self, name: &str, now: Timestamp) -> bool {
        let mut source = self.dir.read_script(name);
        let known = self.loaded.scripts.get(name);
        let is_empty = source.as_ref().is_ok_and(|source| is_blank([source]));
        if is_empty && self.had_content(name) {
            source = Err(Problem::new(format!("{name} is empty"))
                .help("to retire a script, delete it, or put // before its triggers"));
        }
        if known.is_some_and(|known| known.source == source) {
            return false;
        }

        let script = LoadedScript {
            live: known.and_then(|known| known.live.clone()),
            diagnostics: Diagnostics::default(),
            source,
            saved: modified(&self.dir.root.join(name)).unwrap_or(now),
            imports: Vec::new(),
        };
        self.loaded
            .scripts
            .insert(name.to_owned(), Arc::new(script));
        self.recheck(name, now);
        true
    }

    /// Whether the script has an earlier version that an empty file would replace.
    fn had_content(&self, name: &str) -> bool {
        match self.loaded.scripts.get(name) {
            Some(known) => known
                .live
                .as_ref()
                .is_some_and(|live| !is_blank(live.sources())),
            None => self.last_good.load(name).is_some(),
        }
    }

    /// Has a module read afresh at its next use. Gives the scripts that import it, which then need [`Loader::recheck`].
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

    /// Compiles a script again, against the site and the modules as they now are.
    pub fn recheck(&mut self, name: &str, now: Timestamp) {
        let Some(script) = self.loaded.scripts.get_mut(name) else {
            return;
        };
        let folder = self.dir.sandbox();
        let mut imports = Vec::new();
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
            let saved_files = match &script.live {
                Some(live) => SavedFiles::of(live.sources()),
                None => self.last_good.load(name)?,
            };
            compile_saved(name, &saved_files, &self.loaded.site, now)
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
        let loaded = &self.loaded;
        if let Some(script) = loaded.scripts.get(name) {
            if !script.diagnostics.has_errors()
                && let Some(live) = &script.live
            {
                self.last_good.save(name, &SavedFiles::of(live.sources()));
            }
        } else if name == SITE_FILE {
            let sources = &loaded.site_sources;
            if !loaded.site_diagnostics.has_errors() && !is_blank(sources) {
                self.last_good.save(name, &SavedFiles::of(sources));
            }
        }
    }

    /// The version that the service last had of each script, and of the opening hours under the name [`HOURS`].
    pub fn last_good_versions(&self) -> impl Iterator<Item = (String, Version)> {
        self.last_good.all().map(|(name, version)| {
            if name != SITE_FILE {
                return (name, version);
            }
            let text = HoursLines::of(&version.text).to_string();
            (HOURS.to_owned(), Version { text, ..version })
        })
    }

    /// Removes what is stored for scripts and feeds that are gone.
    ///
    /// Otherwise a deleted script's stored version could run under a new script of the same name.
    pub fn forget_deleted(&self) {
        self.dir.feed_copies.keep_only(&self.loaded.site.feeds);
        let scripts = self.loaded.scripts.keys().map(String::as_str);
        self.last_good.keep_only(scripts.chain([SITE_FILE]));
    }
}

fn is_blank<'a>(sources: impl IntoIterator<Item = &'a Arc<Source>>) -> bool {
    sources
        .into_iter()
        .all(|source| source.text.trim().is_empty())
}

fn compile_saved(
    name: &str,
    saved_files: &SavedFiles,
    site: &Site,
    now: Timestamp,
) -> Option<Arc<Program>> {
    let source = saved_files.read(name).ok()?;
    compile_program(&source, site, now, &mut |path| saved_files.read(path)).program
}

struct ParsedSite {
    site: Arc<Site>,
    /// The site file, and then the files that it names.
    sources: Vec<Arc<Source>>,
}

/// Parses the site on disk, and adds the name of each file that it needs to `asked_for`.
///
/// If the site `had_content` before, an empty file is an error.
fn read_site(
    dir: &SiteDir,
    had_content: bool,
    asked_for: &mut Vec<String>,
) -> Result<ParsedSite, Diagnostics> {
    parse_with_sources(dir, |name| {
        if !asked_for.iter().any(|known| known == name) {
            asked_for.push(name.to_owned());
        }
        let source = dir.read_site_file(name)?;
        if had_content && is_blank([&source]) {
            return Err(Problem::new(format!("{name} is empty or missing")).help("put it back"));
        }
        Ok(source)
    })
}

fn parse_stored(dir: &SiteDir, stored: &SavedFiles) -> Option<ParsedSite> {
    parse_with_sources(dir, |name| stored.read(name)).ok()
}

fn parse_with_sources(
    dir: &SiteDir,
    mut read: impl FnMut(&str) -> Result<Arc<Source>, Problem>,
) -> Result<ParsedSite, Diagnostics> {
    let mut sources = Vec::new();
    let site = dir.site_from(&mut |name| {
        let source = read(name)?;
        sources.push(Arc::clone(&source));
        Ok(source)
    })?;
    Ok(ParsedSite { site, sources })
}
