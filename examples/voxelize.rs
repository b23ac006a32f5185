//! Writes the target of a pipeline's first case as a raw mask, one byte to a voxel.
//!
//!     cargo run --release --example voxelize -- PIPELINE OUTPUT X Y Z PITCH NX NY NZ

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [pipeline, output, x, y, z, pitch_mm, nx, ny, nz] = &args[..] else {
        return Err("usage: voxelize PIPELINE OUTPUT X Y Z PITCH NX NY NZ".into());
    };
    let origin_mm = [x.parse()?, y.parse()?, z.parse()?];
    let size = [nx.parse()?, ny.parse()?, nz.parse()?];
    let pipeline = shotplan::Pipeline::load(pipeline)?;
    let id = pipeline.case_ids().next().ok_or("the pipeline has no case")?;
    Ok(std::fs::write(output, pipeline.voxelize_target(id, origin_mm, pitch_mm.parse()?, size)?)?)
}
