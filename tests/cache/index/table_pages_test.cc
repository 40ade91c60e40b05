#include "cache/index/table_pages.h"

#include <gtest/gtest.h>

#include <random>

#include "tests/fixtures/fixtures.h"

namespace framefs {
namespace {

class TableThatCountsReads final : public ByteSource {
 public:
  explicit TableThatCountsReads(std::string bytes) : bytes_(std::move(bytes)) {}

  uint64_t size() const override { return bytes_.size(); }
  const std::string& path() const override { return bytes_.path(); }

  mutable int reads = 0;

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    ++reads;
    return bytes_.Read(offset, out);
  }

  const StringSource bytes_;
};

TEST(TablePages, TablesThatCrowdEachOtherOutKeepTheirOwnBytes) {
  TablePages pages;
  std::vector<std::pair<std::string, ByteSourcePtr>> tables;
  for (uint64_t seed = 0; seed < 3; ++seed) {
    const std::string bytes = fixtures::RandomBytes(3 * kMiB + seed, seed);
    tables.emplace_back(bytes, pages.Cached(std::make_shared<StringSource>(bytes)));
  }
  std::mt19937_64 random(1);
  for (int i = 0; i < 20'000; ++i) {
    const auto& [bytes, table] = tables[random() % tables.size()];
    const uint64_t size = random() % 1500;
    const uint64_t offset = i % 100 == 0 ? bytes.size() - size : random() % (bytes.size() - size);
    ASSERT_EQ(table->ReadString(offset, size).value_or("failed"), bytes.substr(offset, size));
  }
}

TEST(TablePages, NeighbouringFieldsShareOneRead) {
  TablePages pages;
  const auto table = std::make_shared<TableThatCountsReads>(std::string(kMiB, 'x'));
  const ByteSourcePtr cached = pages.Cached(table);
  for (uint64_t offset = 0; offset < 800; offset += 8)
    EXPECT_TRUE(cached->ReadString(offset, 8).ok());
  EXPECT_EQ(table->reads, 1);
}

}  // namespace
}  // namespace framefs
