fn main() {
    #[cfg(feature = "bridge")]
    {
        cxx_build::bridge("src/bridge/mod.rs").include("include").std("c++17").compile("bridge");
        println!("cargo::rerun-if-changed=src/bridge/mod.rs");
        println!("cargo::rerun-if-changed=include");
    }
}
