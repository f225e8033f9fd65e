// How a command that was written as one string is executed.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/task.hpp"

namespace brood::config {

// With a `shell` of the user's own, the text is simply handed to it. With none it goes to
// /bin/sh -c, except that one simple external command becomes the main process itself: directly if
// it is only plain words, and through the shell's `exec` if it needs quoting or expansion.
Command shell_command(std::string_view text, const std::vector<std::string>& shell);

}  // namespace brood::config
