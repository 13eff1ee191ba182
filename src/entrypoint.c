// R looks for this name; the reference also keeps the linker from dropping the Rust library.
void R_init_almostexact_extendr(void *dll);

void R_init_almostexact(void *dll) { R_init_almostexact_extendr(dll); }
