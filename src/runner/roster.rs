//! The site and the scripts that are on duty. A broken file's last good version stays on.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::home::Home;
use super::last_good::{Bundle, LastGood};
use super::scheduler::Lineup;
use crate::clock::Instant;
use crate::diagnostic::{Diagnostics, Problem, Source};
use crate::script::{self, Loaded, Program};
use crate::site::{SITE_FILE, Site};
use crate::text;

pub struct Roster {
    home: Home,
    pub(super) last_good: LastGood,
    pub site: Arc<Site>,
    site_sources: Vec<Arc<Source>>,
    /// Every file that the site has asked for, found or not.
    pub(super) site_files: Vec<String>,
    pub site_diagnostics: Diagnostics,
    pub scripts: BTreeMap<String, Script>,
    /// As they were when they last settled, by lower-case path. The disk may hold half a save.
    modules: HashMap<String, Result<Arc<Source>, Problem>>,
}

pub struct Script {
    /// What runs: the file's version, or if that is broken its last good one.
    pub live: Option<Arc<Program>>,
    /// About the file's version.
    pub diagnostics: Diagnostics,
    source: Result<Arc<Source>, Problem>,
    /// The modules that the file's version asks for, by lower-case path.
    imports: Vec<String>,
}

impl Roster {
    pub fn load(home: &Home, now: Instant) -> Result<Self, Diagnostics> {
        let last_good = LastGood(home.state());
        let (mut site_files, stored) = (Vec::new(), last_good.load(SITE_FILE));
        let ((site, site_sources), site_diagnostics) = match read_site(home, stored.is_some(), &mut site_files) {
            Ok(read) => (read, Diagnostics::default()),
            Err(diagnostics) => match stored.and_then(|bundle| parse_site(home, |name| bundle.read(name)).ok()) {
                Some(read) => (read, diagnostics),
                None => return Err(diagnostics),
            },
        };
        let (home, scripts, modules) = (home.clone(), BTreeMap::new(), HashMap::new());
        let mut roster = Self { home, last_good, site, site_sources, site_files, site_diagnostics, scripts, modules };
        roster.home.script_names().iter().for_each(|name| _ = roster.reread_script(name, now));
        Ok(roster)
    }

    /// Whether the site is new. Its scripts then need [`Roster::recheck`].
    pub(super) fn reread_site(&mut self) -> bool {
        let has_content = self.site_sources.iter().any(|source| !source.text.is_empty());
        let read = read_site(&self.home, has_content, &mut self.site_files);
        self.site_diagnostics = read.as_ref().err().cloned().unwrap_or_default();
        let new = read.ok().filter(|(_, sources)| *sources != self.site_sources);
        new.map(|new| (self.site, self.site_sources) = new).is_some()
    }

    /// Whether its text is new.
    pub(super) fn reread_script(&mut self, name: &str, now: Instant) -> bool {
        let mut source = self.home.read_script(name);
        let known = self.scripts.get(name);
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
        self.scripts
            .insert(name.to_owned(), Script { live, diagnostics: Diagnostics::default(), source, imports: Vec::new() });
        self.recheck(name, now);
        true
    }

    /// The scripts that import it, which then need [`Roster::recheck`].
    pub(super) fn forget_module(&mut self, path: &str) -> Vec<String> {
        let path = path.to_lowercase();
        self.modules.remove(&path);
        self.scripts.iter().filter(|(_, script)| script.imports.contains(&path)).map(|(name, _)| name.clone()).collect()
    }

    pub(super) fn recheck(&mut self, name: &str, now: Instant) {
        let Some(script) = self.scripts.get_mut(name) else { return };
        let (folder, mut imports) = (self.home.folder(), Vec::new());
        let mut read = |path: &str| {
            imports.push(path.to_lowercase());
            self.modules.entry(path.to_lowercase()).or_insert_with(|| folder.read_module(path)).clone()
        };
        let Loaded { program, diagnostics } = match &script.source {
            Ok(source) => Program::load(source, &self.site, now, &mut read),
            Err(problem) => Loaded { program: None, diagnostics: problem.clone().into() },
        };
        // The older version is compiled again too, since the site gives its schedules their meaning.
        let older = || {
            let bundle =
                script.live.as_ref().map(|live| Bundle::of(live.sources())).or_else(|| self.last_good.load(name))?;
            Program::load(&bundle.read(name).ok()?, &self.site, now, &mut |path| bundle.read(path)).program
        };
        script.live = program.or_else(older).or(script.live.take());
        (script.diagnostics, script.imports) = (diagnostics, imports);
    }

    pub(super) fn remove_script(&mut self, name: &str) -> bool {
        self.last_good.remove(name);
        self.scripts.remove(name).is_some()
    }

    /// The version that is on duty, if it is the one on disk.
    pub(super) fn bundle(&self, name: &str) -> Option<Bundle> {
        match self.scripts.get(name) {
            Some(script) => {
                Some(Bundle::of(script.live.as_ref().filter(|_| !script.diagnostics.has_errors())?.sources()))
            }
            None => (name == SITE_FILE && !self.site_diagnostics.has_errors() && !is_blank(&self.site_sources))
                .then(|| Bundle::of(&self.site_sources)),
        }
    }

    pub fn programs(&self) -> Vec<Arc<Program>> {
        self.scripts.values().filter_map(|script| script.live.clone()).collect()
    }

    pub(super) fn lineup(&self) -> Lineup {
        let site = self.site_sources.first().map_or(0, |source| text::fingerprint(source.text.as_bytes()));
        Lineup { programs: self.programs(), site }
    }

    /// What concerns the site as a whole.
    pub fn warnings(&self, now: Instant) -> Diagnostics {
        Diagnostics(
            [self.home.misnamed_scripts(), script::power_conflicts(&self.programs(), &self.site, now, |_| true)]
                .concat(),
        )
    }

    /// Everything that is wrong with any file. A module's mistake is told once, whoever imports it.
    pub fn diagnostics(&self, now: Instant) -> Diagnostics {
        let of_scripts = self.scripts.values().map(|script| script.diagnostics.0.clone());
        let mut all = Diagnostics(
            [self.site_diagnostics.0.clone(), self.warnings(now).0].into_iter().chain(of_scripts).flatten().collect(),
        );
        all.sort();
        all
    }
}

/// Completes "it does not load, so ...".
pub fn consequence(has_older_version: bool) -> &'static str {
    if has_older_version { "its last good version stays in use" } else { "it will not run" }
}

fn is_blank<'a>(sources: impl IntoIterator<Item = &'a Arc<Source>>) -> bool {
    sources.into_iter().all(|source| source.text.trim().is_empty())
}

type SiteAndSources = (Arc<Site>, Vec<Arc<Source>>);

fn read_site(home: &Home, had_content: bool, asked_for: &mut Vec<String>) -> Result<SiteAndSources, Diagnostics> {
    parse_site(home, |name| {
        if !asked_for.iter().any(|known| known == name) {
            asked_for.push(name.to_owned());
        }
        match home.read_site_file(name)? {
            source if had_content && is_blank([&source]) => {
                Err(Problem::new(format!("{name} is empty or missing")).help("put it back"))
            }
            source => Ok(source),
        }
    })
}

fn parse_site(
    home: &Home,
    mut read: impl FnMut(&str) -> Result<Arc<Source>, Problem>,
) -> Result<SiteAndSources, Diagnostics> {
    let mut sources = Vec::new();
    let site = home.site_from(&mut |name| read(name).inspect(|source| sources.push(Arc::clone(source))))?;
    Ok((site, sources))
}
