//! The page's files, from inside the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

const SCRIPT: &str = "text/javascript; charset=utf-8";

const ASSETS: [(&str, &str, &str); 11] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("page/page.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/overview.js", SCRIPT, include_str!("page/overview.js")),
    ("/scripts.js", SCRIPT, include_str!("page/scripts.js")),
    ("/console.js", SCRIPT, include_str!("page/console.js")),
    ("/history.js", SCRIPT, include_str!("page/history.js")),
    ("/editor.js", SCRIPT, include_str!("page/editor.js")),
];

pub fn routes() -> Router {
    let add =
        |router: Router, (path, kind, text)| router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)));
    ASSETS.into_iter().fold(Router::new(), add)
}
