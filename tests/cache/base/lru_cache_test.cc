#include "cache/base/lru_cache.h"

#include <string>

#include "tests/support/expect.h"

namespace framefs::test {
namespace {

std::string KeysKeptIn(LruCache<char, int>& cache) {
  std::string keys;
  cache.DropIf([&](char key, int) {
    keys += key;
    return false;
  });
  return keys;
}

TEST(LruCache, DropsWhatWasUsedLongestAgo) {
  LruCache<char, int> cache(3);
  cache.Keep('a', 1);
  cache.Keep('b', 2);
  cache.Keep('c', 3);
  EXPECT_EQ(cache.Find('a'), 1);
  cache.Keep('d', 4, /*charge=*/2);
  EXPECT_EQ(KeysKeptIn(cache), "ad");
  EXPECT_EQ(cache.Find('b'), std::nullopt);
}

TEST(LruCache, KeepsItsNewestValuesHoweverLargeTheyAre) {
  LruCache<char, int> cache(3, /*always_kept=*/2);
  for (const char key : {'a', 'b', 'c'}) cache.Keep(key, 0, /*charge=*/100);
  EXPECT_EQ(KeysKeptIn(cache), "bc");
}

TEST(LruCache, FreesTheChargeOfWhatIsDroppedOrReplaced) {
  LruCache<char, int> cache(3);
  cache.Keep('a', 1);
  cache.Keep('b', 2);
  cache.Keep('c', 3);
  cache.DropIf([](char, int value) { return value > 1; });
  cache.Keep('d', 4, /*charge=*/2);
  cache.Keep('d', 5, /*charge=*/2);
  EXPECT_EQ(KeysKeptIn(cache), "ad");
  EXPECT_EQ(cache.Find('d'), 5);
}

}  // namespace
}  // namespace framefs::test
