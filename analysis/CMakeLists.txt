pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(mprx_analysis STATIC ${sources})
target_link_libraries(mprx_analysis PUBLIC PkgConfig::GMP)
