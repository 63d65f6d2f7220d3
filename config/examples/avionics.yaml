# A generic avionics mission computer: 15 tasks, with a load of 1.38 CPUs.
# The figures are from benchmark/avionics/avionics.c in the GitHub repository
# SiddheshKanawade/nested_locks_new, at commit 16de61882f6f. They are second-hand, and have not
# been compared with the original report. That file's comment gives Poll_RWR a period of 200 ms and
# its code 100 ms, which is used here.
version: 1
tasks:
  - {name: Weapon_release, period: 10ms, wcet: 5ms}
  - {name: Radar_tracking, period: 40ms, wcet: 2ms}
  - {name: Target_tracking, period: 40ms, wcet: 4ms}
  - {name: Target_sweetening, period: 40ms, wcet: 2ms}
  - {name: HOTAS_bomb_button, period: 40ms, wcet: 1ms}
  - {name: Aircraft_flight_data, period: 55ms, wcet: 8ms}
  - {name: HUD_display, period: 52ms, wcet: 6ms}
  - {name: MPD_tactical_display, period: 50ms, wcet: 8ms}
  - {name: Steering, period: 80ms, wcet: 6ms}
  - {name: Weapon_trajectory, period: 100ms, wcet: 7ms}
  - {name: Threat_response_display, period: 100ms, wcet: 3ms}
  - {name: Auto_CCIP_toggle, period: 200ms, wcet: 1ms}
  - {name: Poll_RWR, period: 100ms, wcet: 3ms}
  - {name: Reinitiate_trajectory, period: 400ms, wcet: 6ms}
  - {name: Periodic_BIT, period: 1000ms, wcet: 5ms}
