//! Serves `import` from the modules that were checked with the script, never from the disk.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rhai::{Engine, EvalAltResult, GlobalRuntimeState, Module, ModuleResolver, Position, Scope};

use crate::script::api::RhaiError;
use crate::script::program::{Program, module_path};

pub struct CheckedModules {
    program: Arc<Program>,
    evaluated: Mutex<HashMap<String, Arc<Module>>>,
}

impl CheckedModules {
    pub fn new(program: &Arc<Program>) -> Self {
        Self {
            program: Arc::clone(program),
            evaluated: Mutex::default(),
        }
    }
}

impl ModuleResolver for CheckedModules {
    fn resolve(
        &self,
        engine: &Engine,
        _: Option<&str>,
        path: &str,
        at: Position,
    ) -> Result<Arc<Module>, RhaiError> {
        self.resolve_raw(
            engine,
            &mut engine.new_global_runtime_state(),
            &mut Scope::new(),
            path,
            at,
        )
    }

    fn resolve_raw(
        &self,
        engine: &Engine,
        global: &mut GlobalRuntimeState,
        _: &mut Scope,
        path: &str,
        at: Position,
    ) -> Result<Arc<Module>, RhaiError> {
        let unit = module_path(path)
            .ok()
            .and_then(|name| self.program.module(&name));
        let unit = unit.ok_or_else(|| EvalAltResult::ErrorModuleNotFound(path.to_owned(), at))?;
        let name = &unit.source.name;
        if let Some(module) = self.evaluated.lock().get(name) {
            return Ok(Arc::clone(module));
        }
        let module = Module::eval_ast_as_new_raw(engine, &mut Scope::new(), global, &unit.ast);
        let module = Arc::new(
            module.map_err(|error| EvalAltResult::ErrorInModule(name.clone(), error, at))?,
        );
        self.evaluated
            .lock()
            .insert(name.clone(), Arc::clone(&module));
        Ok(module)
    }
}
