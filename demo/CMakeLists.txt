# The demos' workloads use only what is installed: <mprx.h> and libmprx.
foreach(program control_loop cache_load ../tests/harness/timed_load ../tests/harness/stall_meter)
  get_filename_component(name ${program} NAME)
  string(REPLACE "_" "-" name demo-${name})
  add_executable(${name} ${program}.c)
  target_link_libraries(${name} PRIVATE mprx_shared)
endforeach()
