// A slot loop in C++: max-rate for four users in each slot, with an outer loop on the noise.
//
//   c++ -std=c++17 slot_loop.cpp -lcurl -o slot_loop
//   ./slot_loop [URL] ['{"power_db": 12}']
//
// The JSON is merged into each request.

#include <complex>
#include <random>
#include <vector>

#include "fadepower.hpp"

using nlohmann::json;

constexpr int kUsers = 4, kResourceBlocks = 24, kSlots = 300;
constexpr double kTargetBler = 0.1, kStepDb = 0.3;
constexpr double kReceiverLossDb = 2;  // which the transmitter does not know

// The gain of each resource block, under Rayleigh fading that changes slowly across the band.
std::vector<double> draw_gains(std::mt19937& random) {
  std::normal_distribution<double> normal(0, std::sqrt(0.5));
  std::complex<double> h{normal(random), normal(random)};
  std::vector<double> gains(kResourceBlocks);
  for (double& gain : gains) {
    h = 0.96 * h + 0.28 * std::complex<double>{normal(random), normal(random)};
    gain = std::norm(h);
  }
  return gains;
}

int main(int count, char** arguments) try {
  Fadepower service(count > 1 ? arguments[1] : "http://127.0.0.1:8000");
  const json changes = count > 2 ? json::parse(arguments[2]) : json::object();
  std::mt19937 random(1);
  std::vector<double> offset_db(kUsers, 0);
  long sent = 0, lost = 0, bits = 0;

  for (int slot = 0; slot < kSlots; ++slot) {
    json request = {{"symbols", 12}, {"resources", 12 * 12}, {"power_db", 20},
                    {"target_bler", kTargetBler}};
    for (int user = 0; user < kUsers; ++user) {
      request["gamma"].push_back(draw_gains(random));
      request["noise_power_db"].push_back(json::array({offset_db[user]}));
    }
    request.merge_patch(changes);
    json grant = service.ask("/v1/allocate/max-rate", request);

    // Your own PHY goes here. This stand-in asks how a worse receiver fares with these powers.
    request.erase("power_db");
    request.erase("noise_power_db");
    request.update({{"powers", grant["powers"]}, {"mcs", grant["mcs"]}});
    request["gap_db"] = kReceiverLossDb;
    json received = service.ask("/v1/evaluate", request);

    for (int user = 0; user < kUsers; ++user) {
      if (grant["outage"][user]) continue;  // no MCS meets the target, so this user waits
      bool failed = std::bernoulli_distribution(received["bler"][user].get<double>())(random);
      offset_db[user] += failed ? kStepDb : -kStepDb * kTargetBler / (1 - kTargetBler);
      sent += 1, lost += failed, bits += failed ? 0 : grant["tbs"][user].get<long>();
    }
  }
  json summary = {{"sent", sent}, {"lost", lost}, {"bits", bits}, {"offset_db", offset_db},
                  {"connections", service.connections}};
  std::puts(summary.dump().c_str());
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return EXIT_FAILURE;
}
