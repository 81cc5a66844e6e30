//! Checks the `tls` table of `[pce]` or `[rsvp.pce]`, and reads the files that it names.

use toml::Spanned;
use zeroize::Zeroizing;

use super::files::ConfigFiles;
use crate::config::tables::Text;
use crate::config::tables::pce::TlsTable;
use crate::input::source::BadInput;
use crate::pcep::Tls;

const MAX_PEM_LEN: u64 = 1 << 20;

pub(super) fn check(
    files: &ConfigFiles<'_>,
    table: &Option<Spanned<TlsTable>>,
) -> Result<Option<Tls>, BadInput> {
    let Some(table) = table else { return Ok(None) };
    let table = table.get_ref();

    let certificate = read_pem(files, "certificate", &table.certificate)?;
    let key = read_pem(files, "key", &table.key)?;
    let ca = read_pem(files, "ca", &table.ca)?;

    let tls = Tls::new(&certificate, &key, &ca)
        .map_err(|why| files.source.error(table.certificate.span(), why))?;
    Ok(Some(tls))
}

fn read_pem(
    files: &ConfigFiles<'_>,
    setting: &str,
    file: &Text,
) -> Result<Zeroizing<String>, BadInput> {
    files.source.value(setting, file, |name| files.read(name, MAX_PEM_LEN))
}
