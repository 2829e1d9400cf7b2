//! Frames can be joined without changing what they say.

use treedoc::sync::*;

use crate::support::{Server, site, text};

#[test]
fn only_edits_that_follow_each_other_are_joined() {
    let (mut server, mut writer, mut frames) = (Server::new(), site(1), Vec::new());
    server.sync(&mut writer);
    for key in "abc|de fg".chars() {
        match key {
            '|' => server.flatten(),
            ' ' => frames.push(ToNebula::Heartbeat.encode()),
            _ => {
                writer.edit(0..0, &key.to_string()).unwrap();
                server.submit(Author(1), &writer.poll_transmit().unwrap()).unwrap();
                server.commit();
            }
        }
        if let Some(frame) = server.core.poll_broadcast() {
            writer.handle_frame(frame.clone()).unwrap();
            frames.push(frame);
        }
    }
    let mut reader = site(2);
    let steps = join_frames(&frames).into_iter().map(|frame| {
        reader.handle_frame(frame).unwrap();
        text(&reader)
    });
    assert_eq!(Vec::from_iter(steps), ["cba", "cba", "edcba", "edcba", "gfedcba"]);
    assert_eq!(reader.position(), writer.position());

    let apart = [frames[0].clone(), frames[2].clone(), Frame::Binary(vec![6, 9]), Frame::Binary(Vec::new())];
    assert_eq!(join_frames(&apart), apart);
}
