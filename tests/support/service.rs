//! A running `wallscript serve`, and requests to it.

use super::http::{Response, request};
use super::process::{Output, Process};

pub struct Service {
    pub process: Process,
    pub address: String,
    pub token: String,
}

impl std::ops::Deref for Service {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl Service {
    /// Sends a request. `line` is such as "GET /api/status". The token is supplied.
    pub fn call(&self, line: &str, headers: &[&str], body: &str) -> Response {
        let authorization = format!("Authorization: Bearer {}", self.token);
        let headers = [&[authorization.as_str()], headers].concat();
        request(&self.address, line, &headers, body)
    }

    pub fn get(&self, path: &str) -> Response {
        self.call(&format!("GET {path}"), &[], "")
    }

    /// Sends a request, and gives only the status of the response.
    pub fn status_of(&self, line: &str, body: &str) -> u16 {
        self.call(line, &[], body).status
    }

    pub fn stop(self) -> Output {
        self.signal("TERM");
        self.process.finish().ends(0, &[])
    }
}
