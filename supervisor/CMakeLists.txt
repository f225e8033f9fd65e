# From the bottom up: each folder uses only those before it.
foreach(folder base model os logs keeper family config store control records loop process systemd host daemon cli)
  add_subdirectory(${folder})
endforeach()
