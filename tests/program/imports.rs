//! Imports between the modules of `src` run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use regex::Regex;

use crate::common::repo;

/// In each line, no module may import a later one by any route. Other modules may stand wherever
/// they close no circle.
const ORDER: [&str; 3] = [
    "geometry beams read image discretize pack cover deliver dose report config run cli",
    "beams criteria deliver",
    "setting geometry measure read",
];

type Imports = BTreeMap<String, BTreeSet<String>>;

/// The modules that `code` names after `crate::`, outside its comments and its tests.
fn imported(code: &str) -> BTreeSet<String> {
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = Regex::new(r"//.*").unwrap().replace_all(code, "");
    let mut modules = BTreeSet::new();
    for rest in code.split("crate::").skip(1) {
        let word = |text: &str| {
            text.trim_start().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect()
        };
        modules.insert(word(rest));
        let mut depth = 0;
        for (at, c) in rest.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => drop(modules.insert(word(&rest[at + 1..]))),
                _ => {}
            }
        }
    }
    modules.remove("");
    modules
}

/// A route that leads back to one of its modules, from the end of `route` on.
fn circle(imports: &Imports, route: &mut Vec<String>, done: &mut BTreeSet<String>) -> bool {
    let last = route.last().unwrap().clone();
    for next in imports.get(&last).into_iter().flatten().filter(|&next| *next != last) {
        let is_back = route.contains(next);
        route.push(next.clone());
        if is_back || (!done.contains(next) && circle(imports, route, done)) {
            return true;
        }
        route.pop();
    }
    done.insert(last);
    false
}

fn find_circle(mut imports: Imports) -> Option<Vec<String>> {
    for line in ORDER {
        for (earlier, later) in line.split(' ').zip(line.split(' ').skip(1)) {
            imports.entry(later.to_owned()).or_default().insert(earlier.to_owned());
        }
    }
    let mut done = BTreeSet::new();
    imports.keys().find_map(|start| {
        let mut route = vec![start.clone()];
        circle(&imports, &mut route, &mut done).then_some(route)
    })
}

#[test]
fn no_module_imports_a_later_stage_or_closes_a_circle() {
    let (src, mut imports) = (repo("src"), Imports::new());
    for entry in walkdir::WalkDir::new(&src).into_iter().flatten() {
        let path = entry.path().strip_prefix(&src).unwrap();
        let bare = path.with_extension("");
        if path.extension().is_some_and(|it| it == "rs") && !bare.iter().any(|it| it == "tests") {
            let module = bare.iter().next().unwrap().to_str().unwrap().to_owned();
            let code = fs::read_to_string(entry.path()).unwrap().replace("\r\n", "\n");
            imports.entry(module).or_default().extend(imported(&code));
        }
    }
    assert!(imports["run"].contains("geometry"));
    assert_eq!(find_circle(imports), None, "each imports the next, or follows it in ORDER");
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    for code in [
        "use crate::dose::Dose;",
        "use crate::{\n    geometry::{Solid, Vec3},\n    dose,\n};",
        "fn f() { crate::dose::g() }",
    ] {
        assert!(find_circle([("cover".to_owned(), imported(code))].into()).is_some(), "{code}");
        assert!(find_circle([("report".to_owned(), imported(code))].into()).is_none(), "{code}");
    }
}
