//! How a function is declared. Registration, `check`, the reference and the editor definitions all
//! read that declaration.

use rhai::Dynamic;

use super::arguments::{Arguments, Param};
use super::call::Call;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::script::declarations::Declarations;
use crate::text;

type Body = dyn Fn(&Call) -> Result<Dynamic, Error> + Send + Sync;
/// Checks those arguments that are known before the script runs. `Ok` may hold a warning.
type Check = dyn Fn(Arguments) -> Result<Option<Problem>, Error> + Send + Sync;

pub struct Function {
    pub name: String,
    alias: Option<String>,
    /// The parameter lists that it accepts.
    pub forms: Vec<Vec<Param>>,
    pub about: String,
    pub example: String,
    pub action: Action,
    pub check: Option<Box<Check>>,
    /// Whether a profile's setting of the same name replaces this function. It is set on functions
    /// added after the first release, whose names a site may already use.
    pub yields_to_profiles: bool,
}

pub enum Action {
    /// The call is read from the syntax tree, and does nothing at run time.
    Declare(fn(Arguments, &mut Declarations) -> Result<(), Error>),
    /// The call talks to displays, and is recorded in the history.
    Command(Box<Body>),
    Compute(Box<Body>),
    /// Rhai provides the function. It is declared only so that it is documented and checked.
    Rhai,
}

/// A function's declaration, waiting for its behaviour.
pub struct Heading<'a> {
    name: &'a str,
    params: &'a [Param],
    about: &'a str,
    example: &'a str,
}

pub fn function<'a>(
    name: &'a str,
    params: &'a [Param],
    about: &'a str,
    example: &'a str,
) -> Heading<'a> {
    Heading {
        name,
        params,
        about,
        example,
    }
}

impl Heading<'_> {
    pub fn declares(
        self,
        declare: fn(Arguments, &mut Declarations) -> Result<(), Error>,
    ) -> Function {
        self.with(Action::Declare(declare))
    }

    pub fn commands<T: Into<Dynamic>>(
        self,
        body: impl Fn(&Call) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Function {
        self.with(Action::Command(Box::new(move |call| {
            body(call).map(T::into)
        })))
    }

    pub fn computes<T: Into<Dynamic>>(
        self,
        body: impl Fn(&Call) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Function {
        self.with(Action::Compute(Box::new(move |call| {
            body(call).map(T::into)
        })))
    }

    pub fn with(self, action: Action) -> Function {
        let Self {
            name,
            params,
            about,
            example,
        } = self;
        Function {
            name: name.into(),
            alias: None,
            forms: vec![params.into()],
            about: about.into(),
            example: example.into(),
            action,
            check: None,
            yields_to_profiles: false,
        }
    }
}

impl Function {
    /// Accepts another list of parameters too.
    pub fn or(mut self, params: &[Param]) -> Self {
        self.forms.push(params.into());
        self
    }

    pub fn also_named(self, alias: &str) -> Self {
        Self {
            about: format!("{} `{alias}` is the same.", self.about),
            alias: Some(alias.into()),
            ..self
        }
    }

    pub fn checked(
        self,
        check: impl Fn(Arguments) -> Result<Option<Problem>, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            check: Some(Box::new(check)),
            ..self
        }
    }

    pub fn yielding_to_profiles(self) -> Self {
        Self {
            yields_to_profiles: true,
            ..self
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.name.as_str()).chain(self.alias.as_deref())
    }

    /// Each name with each argument count that it accepts.
    pub fn signatures(&self) -> impl Iterator<Item = (&str, usize)> {
        self.names()
            .flat_map(|name| self.forms.iter().map(move |form| (name, form.len())))
    }

    pub fn form(&self, count: usize) -> Option<&[Param]> {
        self.forms
            .iter()
            .find(|form| form.len() == count)
            .map(Vec::as_slice)
    }

    /// Each form as a script would call it, such as `wait(duration)`.
    pub fn usage(&self) -> Vec<String> {
        self.forms.iter().map(|form| self.usage_of(form)).collect()
    }

    fn usage_of(&self, form: &[Param]) -> String {
        let params: Vec<&str> = form.iter().map(|param| param.name()).collect();
        format!("{}({})", self.name, params.join(", "))
    }

    pub fn wrong_argument_count(&self, given: usize) -> Problem {
        let wanted = self.forms.first().map_or(0, Vec::len);
        let wanted = text::count(wanted, "argument");
        let problem = Problem::new(format!(
            "{} takes {wanted}, and was given {given}",
            self.name
        ))
        .hint(format!("write {}", self.usage().join(" or ")));

        let call_start = format!("{}(", self.name);
        match self.example.lines().find(|line| line.contains(&call_start)) {
            Some(line) => problem.help(format!("for example: {}", line.trim())),
            None => problem,
        }
    }
}

/// Makes a check that runs `prepare` and keeps only its error. The check is skipped if any argument
/// is computed.
pub fn when_known<T>(
    prepare: fn(Arguments) -> Result<T, Error>,
) -> impl Fn(Arguments) -> Result<Option<Problem>, Error> {
    move |arguments| {
        if arguments.are_known() {
            prepare(arguments).map(|_| None)
        } else {
            Ok(None)
        }
    }
}
