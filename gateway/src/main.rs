//! A gateway that splits every IP packet over n paths and rebuilds it from any k.

fn main() -> std::process::ExitCode {
    braid::main()
}
