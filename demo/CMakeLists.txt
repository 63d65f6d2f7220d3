# The demos' workloads use only what is installed: <mprx.h> and libmprx.
foreach(program control_loop timed_load cache_load stall_meter)
  string(REPLACE "_" "-" name demo-${program})
  add_executable(${name} ${program}.c)
  target_link_libraries(${name} PRIVATE mprx_shared)
endforeach()
