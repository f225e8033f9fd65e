# A real sshd and a real Slurm, on hosts that are namespaces of the test's own.
function(brood_host_test file)
  foreach(suite IN LISTS ARGN)
    add_test(NAME Hosts.${suite}
      COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/isolated ${PROJECT_BINARY_DIR} ${file} -v -f ${suite})
    set_tests_properties(Hosts.${suite} PROPERTIES SKIP_RETURN_CODE 77)
  endforeach()
endfunction()

brood_host_test(ssh_test.py Ssh SshTroubles)
brood_host_test(slurm_test.py Slurm SlurmEndings SlurmWithAccounting)
