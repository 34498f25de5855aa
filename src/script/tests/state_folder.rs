//! Which paths a sandbox counts as state, while folders and links change under it.

use super::*;

#[test]
fn state_folders_are_recognised_before_and_after_they_are_created() {
    let folder = TempDir::new().unwrap();
    let root = folder.path().join("site");
    let sandbox = Sandbox::new(&root, &root.join("state"));
    let answers = || ["state", STATE_FOLDER, "data"].map(|name| sandbox.is_state(&root.join(name)));
    assert_eq!(answers(), [true, true, false]);

    for name in ["state", STATE_FOLDER, "data"] {
        fs::create_dir_all(root.join(name)).unwrap();
    }
    assert_eq!(answers(), [true, true, false]);
}

#[test]
fn a_site_inside_its_state_folder_is_not_state() {
    let state = TempDir::new().unwrap();
    let root = state.path().join("site");
    let sandbox = Sandbox::new(&root, state.path());
    assert!(!sandbox.is_state(&root.join("data")));
    assert!(sandbox.is_state(&root.join(STATE_FOLDER)));
}

#[test]
#[cfg(unix)]
fn a_link_to_the_state_folder_is_followed_each_time() {
    let folder = TempDir::new().unwrap();
    let root = folder.path();
    let link = root.join(STATE_FOLDER);
    let sandbox = Sandbox::new(root, &link);
    for (target, expected) in [("a", [true, false]), ("b", [false, true])] {
        fs::create_dir(root.join(target)).unwrap();
        std::os::unix::fs::symlink(target, &link).unwrap();
        assert_eq!(
            ["a", "b"].map(|name| sandbox.is_state(&root.join(name))),
            expected
        );
        fs::remove_file(&link).unwrap();
    }
}
