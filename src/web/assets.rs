//! The page's files, from inside the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

macro_rules! files {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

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
    FILES.iter().fold(Router::new(), |router, (name, text)| {
        let kind = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        };
        let path = format!(
            "/{}",
            name.trim_end_matches("index.html")
                .trim_end_matches(".html")
        );
        router.route(&path, get(async move || ([(CONTENT_TYPE, kind)], *text)))
    })
}
