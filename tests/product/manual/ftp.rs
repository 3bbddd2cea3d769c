//! A stand-in for the FTP server of z/OS, as far as a binary transfer goes.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};

use espalier_definitions::CodePage;

const LIBRARIES: [(&str, &str, &str); 4] = [
    ("DBDSRC", "ims", "dbd"),
    ("PSBSRC", "ims", "psb"),
    ("COPYLIB", "copy", "cpy"),
    ("COBOL", "cobol", "cbl"),
];

/// Serves the tutorial's files in `folder` as data sets, for as long as the process lasts.
pub(super) fn serve(folder: PathBuf) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().try_for_each(|client| converse(&client?, &folder)));
    address
}

fn converse(mut client: &TcpStream, folder: &Path) -> io::Result<()> {
    let (data, mut binary, mut descriptors) = (TcpListener::bind("127.0.0.1:0")?, false, false);
    write!(client, "220 ready\r\n")?;
    for line in BufReader::new(client).lines() {
        let line = line?;
        let reply = match line.split_once(' ').unwrap_or((&line, "")) {
            ("USER", _) => "331 password".to_owned(),
            ("PASS", "SECRET") => "230 signed on".to_owned(),
            ("EPSV", _) => format!("229 passive (|||{}|)", data.local_addr()?.port()),
            ("TYPE", kind) => {
                binary = kind == "I";
                "200 type set".to_owned()
            }
            ("SITE", "RDW") => {
                descriptors = true;
                "200 accepted".to_owned()
            }
            ("RETR", name) if binary => {
                write!(client, "150 sending\r\n")?;
                data.accept()?.0.write_all(&data_set(folder, name, descriptors)?)?;
                "250 sent".to_owned()
            }
            _ => "502 not here".to_owned(),
        };
        write!(client, "{reply}\r\n")?;
    }
    Ok(())
}

/// A member is EBCDIC in records of 80 bytes. The unload is given only with its record descriptors.
fn data_set(folder: &Path, quoted: &str, descriptors: bool) -> io::Result<Vec<u8>> {
    let name = quoted.strip_prefix("'PROD.").and_then(|name| name.strip_suffix('\'')).unwrap();
    let Some((library, member)) = name.trim_end_matches(')').split_once('(') else {
        assert!(descriptors, "{name} would be useless without its descriptors");
        return std::fs::read(folder.join(name.to_lowercase()));
    };
    let (_, home, extension) = LIBRARIES.iter().find(|(known, ..)| *known == library).unwrap();
    let text = std::fs::read_to_string(folder.join(home).join(member).with_extension(extension))?;
    let cards: String = text.lines().zip(1..).map(|(line, number)| format!("{line:72}{number:08}")).collect();
    Ok(CodePage::named("cp037").unwrap().encode(&cards).unwrap())
}
