// The tables, as the steps that make them. A store's version is the number of steps it has had.
// A released step is never edited: a change is a new step at the end.
#pragma once

#include <cstddef>
#include <span>

#include "store/sqlite.hpp"

namespace brood::store {

using Migrations = std::span<const char* const>;

// Later steps have changed nothing that queries read, so those work beside an older supervisor.
constexpr std::size_t oldest_readable_version = 1;

Migrations all_migrations();

// Throws if the file is not Brood's, or is from a later version than `migrations` lead to.
std::size_t check_version(Database& database, Migrations migrations = all_migrations());

// Takes the steps after `version`, all or none.
void migrate(Database& database, std::size_t version, Migrations migrations = all_migrations());

}  // namespace brood::store
