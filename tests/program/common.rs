//! Runs the real binary and reads what it wrote.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The `shotplan` binary, ready for arguments.
pub fn shotplan() -> Command {
    Command::new(env!("CARGO_BIN_EXE_shotplan"))
}

/// How a command ended.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Fails the test unless the exit status is `code`.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }
}

/// Runs `command` to its end.
pub fn finish(command: &mut Command) -> Finished {
    let output = command.output().expect("the command starts");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished {
        code: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// A path in the repository, such as `testdata/demo/rtstruct.dcm`.
pub fn repo(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A path in the folder of real data, for `#[ignore]`d tests.
pub fn real_data(path: &str) -> PathBuf {
    let folder = std::env::var_os("SHOTPLAN_REAL_DATA").expect("SHOTPLAN_REAL_DATA names the data");
    std::path::absolute(folder).unwrap().join(path)
}

/// A NIfTI image of 8³ voxels of 1 mm, with a cube of this side in it.
pub fn cube(side: usize) -> Vec<u8> {
    let mut bytes = vec![0; 352];
    let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
    put(0, &348_i32.to_le_bytes());
    put(40, [3, 8, 8, 8, 1, 1, 1, 1].map(i16::to_le_bytes).as_flattened());
    // Unsigned bytes, then the spacing and the data's offset, then a qform that is the identity.
    put(70, [2, 8].map(i16::to_le_bytes).as_flattened());
    put(76, [1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 352.0].map(f32::to_le_bytes).as_flattened());
    put(252, &1_i16.to_le_bytes());
    put(344, b"n+1\0");
    let is_inside = |i: usize| [i % 8, i / 8 % 8, i / 64].iter().all(|at| (1..=side).contains(at));
    bytes.extend((0..512).map(|i| u8::from(is_inside(i))));
    bytes
}

/// The cases that a run's log says were planned, in order of their ids.
pub fn planned(log: &str) -> Vec<&str> {
    let lines =
        log.lines().filter_map(|line| line.strip_prefix("case ")?.split_once(": planned in"));
    let mut ids: Vec<&str> = lines.map(|(id, _)| id).collect();
    ids.sort_unstable();
    ids
}

/// A scratch folder in which commands run. It is removed when dropped.
pub struct Workspace(tempfile::TempDir);

impl Workspace {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and any folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// `shotplan ARGS` with this folder as the working directory.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = shotplan();
        command.current_dir(self.0.path()).args(args);
        command
    }

    pub fn run(&self, args: &[&str]) -> Finished {
        finish(&mut self.command(args))
    }

    /// Saves `pipeline` as `pipeline.yaml` and runs it into `out`.
    pub fn plan(&self, pipeline: &str) -> Finished {
        self.write("pipeline.yaml", pipeline);
        self.run(&["run", "pipeline.yaml", "--output", "out"])
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The `summary.json` of a case in `out`.
    #[track_caller]
    pub fn summary(&self, case: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(&format!("out/{case}/summary.json"))).unwrap()
    }

    /// The cells under `header` in a CSV file.
    #[track_caller]
    pub fn column(&self, name: &str, header: &str) -> Vec<String> {
        let mut table = csv::Reader::from_path(self.path(name)).unwrap();
        let at = table.headers().unwrap().iter().position(|cell| cell == header).expect(header);
        table.records().map(|row| row.unwrap()[at].to_owned()).collect()
    }

    #[track_caller]
    pub fn numbers(&self, name: &str, header: &str) -> Vec<f64> {
        self.column(name, header)
            .iter()
            .map(|cell| {
                cell.parse()
                    .unwrap_or_else(|_| panic!("{header} is not all numbers: {}", self.text(name)))
            })
            .collect()
    }
}
