//! What every page has: its head, its security policy, the notice and the structures' styles.

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use sha2::{Digest, Sha256};

use crate::report::summary::NOTICE;

const STYLESHEETS: [&str; 3] = [
    include_str!("assets/page.css"),
    include_str!("assets/drawings.css"),
    include_str!("assets/print.css"),
];

/// The number of `.organ-N` classes in drawings.css.
pub(super) const ORGAN_STYLES: usize = 8;

/// What stands at the top of a page.
#[derive(Default)]
pub(super) struct Heading<'a> {
    pub title: &'a str,
    /// The variant of a sweep that the page is about.
    pub variant: Option<&'a str>,
    pub subtitle: &'a str,
    /// What the link to the index.html of the folder above says, if there is one.
    pub above: Option<&'a str>,
}

/// A whole page. Its policy lets it load nothing, and run no script but `scripts`.
pub(super) fn document(heading: Heading, body: Markup, scripts: &[&str]) -> String {
    let Heading { title, variant, subtitle, above } = heading;
    let variant = variant.map(|name| format!(" · {name}")).unwrap_or_default();
    let (style, script) = (joined(&STYLESHEETS), joined(scripts));
    let policy = format!(
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; \
         style-src '{}'; script-src '{}'",
        policy_hash(&style),
        policy_hash(&script),
    );
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(policy);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) (variant) " · shotplan" }
                // Without an icon of its own, a browser asks the server for one.
                link rel="icon" href="data:,";
                style { (PreEscaped(style)) }
            }
            body {
                header {
                    h1 { span { bdi { (title) } (variant) } " " small { (subtitle) } }
                    @if let Some(text) = above { a #above href="../index.html" { (text) } }
                    p.notice { (NOTICE) }
                }
                main { (body) }
                footer { "shotplan " (env!("CARGO_PKG_VERSION")) ". " (NOTICE) }
                script type="module" { (PreEscaped(script)) }
            }
        }
    };
    page.into_string()
}

/// A browser hashes inline text after dropping carriage returns, which a Windows checkout adds.
fn joined(sources: &[&str]) -> String {
    sources.join("\n").replace('\r', "")
}

fn policy_hash(source: &str) -> String {
    format!("sha256-{}", BASE64_STANDARD.encode(Sha256::digest(source)))
}

/// The class that gives a structure its colour and dashes; `structure` 0 is the target.
pub(super) fn style_of(structure: usize) -> String {
    match structure.checked_sub(1) {
        None => "target".to_owned(),
        Some(organ) => format!("organ-{}", organ % ORGAN_STYLES + 1),
    }
}

/// A legend's sample of a `shape`, which is drawn in a box of 24 by 12.
pub(super) fn key(shape: Markup) -> Markup {
    html! { svg.key viewBox="0 0 24 12" aria-hidden="true" { (shape) } }
}

/// A sample of the line that `style` draws.
pub(super) fn line_key(style: &str) -> Markup {
    key(html! { path.(style) d="M0 6H24" {} })
}

/// A sample of the area that `style` fills.
pub(super) fn patch_key(style: &str) -> Markup {
    key(html! { circle.(style) cx="12" cy="6" r="5.5" {} })
}

/// A table that scrolls sideways when the screen is too narrow for it.
pub(super) fn table(id: &str, headings: Markup, rows: Markup) -> Markup {
    html! { div.scroll { table id=(id) { thead { tr { (headings) } } tbody { (rows) } } } }
}

/// One headline figure, within a `dl.tiles`.
pub(super) fn tile(name: &str, value: impl Render, bad: bool) -> Markup {
    html! { div.bad[bad] { dt { (name) } dd { (value) } } }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stylesheet_has_a_style_for_every_organ() {
        let sheet = joined(&STYLESHEETS);
        for structure in 0..3 * ORGAN_STYLES {
            let style = style_of(structure);
            assert!(sheet.contains(&format!(".{style} {{")), "no class {style}");
            assert!(sheet.contains(&format!("--{style}: #")), "no colour {style}");
        }
    }
}
