//! Where a server finds its programs.

use super::shop;

#[test]
fn each_folder_of_the_setting_is_relative_to_the_system() {
    let sandbox = shop();
    sandbox.write("espalier-data/first/notes", "");
    sandbox.write("espalier-data/second/notes", "");
    sandbox.write("espalier-data/espalier.conf", "programs = first:second\nregions = 1\n");
    sandbox.serve(&[]).stop();
}
