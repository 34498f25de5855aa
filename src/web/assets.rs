//! The page's files, from inside the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

macro_rules! files {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

/// Each file's name and text.
const FILES: &[(&str, &str)] = files![
    "index.html" "icon.svg" "page.css" "main.js" "api.js" "banners.js" "dom.js" "sheet.js" "site.js" "time.js" "versions.js"
    "history.js" "pattern.html" "pattern/pattern.css" "pattern/pattern.js" "report.html" "scripts/report.js"
    "displays/displays.css" "displays/control.js" "displays/overview.js" "displays/plots.js" "displays/timeline.js"
    "displays/week.js"
    "hours/hours.css" "hours/actions.js" "hours/calendar.js" "hours/lines.js" "hours/proposal.js"
    "scripts/scripts.css" "scripts/console.js" "scripts/question.js" "scripts/list.js" "scripts/run-form.js"
    "editor/editor.css" "editor/code.js" "editor/completion.js" "editor/editor.js" "editor/file-actions.js" "editor/help.js"
    "editor/starters.js" "editor/tokens.js" "editor/trial.js"
];

pub fn routes() -> Router {
    let mut router = Router::new();
    for (name, text) in FILES {
        let kind = content_type(name);
        let handler = async move || ([(CONTENT_TYPE, kind)], *text);
        router = router.route(&url_path(name), get(handler));
    }
    router
}

fn content_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}

/// A page is served without its extension, and `index.html` at the root.
fn url_path(name: &str) -> String {
    let path = name
        .trim_end_matches("index.html")
        .trim_end_matches(".html");
    format!("/{path}")
}
