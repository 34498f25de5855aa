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
        let mut global = engine.new_global_runtime_state();
        self.resolve_raw(engine, &mut global, &mut Scope::new(), path, at)
    }

    fn resolve_raw(
        &self,
        engine: &Engine,
        global: &mut GlobalRuntimeState,
        _: &mut Scope,
        path: &str,
        at: Position,
    ) -> Result<Arc<Module>, RhaiError> {
        let Some(unit) = module_path(path)
            .ok()
            .and_then(|name| self.program.module(&name))
        else {
            return Err(EvalAltResult::ErrorModuleNotFound(path.to_owned(), at).into());
        };
        let name = &unit.source.name;
        if let Some(module) = self.evaluated.lock().get(name) {
            return Ok(Arc::clone(module));
        }
        let module = Module::eval_ast_as_new_raw(engine, &mut Scope::new(), global, &unit.ast)
            .map_err(|error| EvalAltResult::ErrorInModule(name.clone(), error, at))?;
        let module = Arc::new(module);
        self.evaluated
            .lock()
            .insert(name.clone(), Arc::clone(&module));
        Ok(module)
    }
}
