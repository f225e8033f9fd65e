// Randomness from the kernel.
#pragma once

#include <string>

namespace brood::os {

// 32 hexadecimal digits that nobody can guess.
std::string random_token();

}  // namespace brood::os
