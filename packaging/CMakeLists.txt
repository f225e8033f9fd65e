# What `cmake --install` adds to the programs. Nothing here names the prefix, so the tree can be moved.
install(FILES ${PROJECT_BINARY_DIR}/brood.1 DESTINATION share/man/man1)
install(FILES ${PROJECT_BINARY_DIR}/brood.yaml.5 DESTINATION share/man/man5)
install(FILES ${PROJECT_BINARY_DIR}/brood.schema.json DESTINATION share/brood)
install(DIRECTORY ../docs/ ../units/examples DESTINATION share/doc/brood)

install(FILES completion/brood.bash DESTINATION share/bash-completion/completions RENAME brood)
install(FILES completion/brood.zsh DESTINATION share/zsh/site-functions RENAME _brood)
install(FILES completion/brood.fish DESTINATION share/fish/vendor_completions.d)

install(FILES ../units/systemd/brood.service ../units/systemd/brood.socket
        DESTINATION lib/systemd/system)
install(FILES ../units/systemd/user/brood.service DESTINATION lib/systemd/user)
install(FILES ../units/systemd/org.brood.Brood1.conf DESTINATION share/dbus-1/system.d)
