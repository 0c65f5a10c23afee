// One LTE cell in ns-3, with full buffers. It prints what each user received, as JSON.
// `make ns3` builds it, and compare.py shows how to run it.

#include <ns3/core-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-helper.h>

#include <numeric>

#include "scheduler.hpp"

using namespace ns3;
using nlohmann::json;

NS_OBJECT_ENSURE_REGISTERED(DownlinkScheduler);

struct Options {
  std::string policy = "schedule", url = "http://127.0.0.1:8000", trace;
  std::string request = R"({"code": "ns3"})";
  int users = 6;
  double seconds = 2, settling = 0.3, outer_target = 0;
};

// Prints ns-3's error rates on a flat channel, for `fadepower tables build --curves`.
void print_curves() {
  std::vector<int> blocks(12);  // a typical grant; shorter ones fare a little worse
  std::iota(blocks.begin(), blocks.end(), 0);
  std::puts("mcs,bits_per_symbol,code_rate,snr_db,bler");
  for (int mcs = 0; mcs < kMcss; ++mcs) {
    int bits = mcs <= MI_QPSK_MAX_ID ? 2 : mcs <= MI_16QAM_MAX_ID ? 4 : 6;
    double code_rate = payload_bits(mcs, blocks.size()) / double(blocks.size() * kUses * bits);
    double bler = 1;
    for (double snr_db = -12; bler > 1e-3 && snr_db < 30; snr_db += 0.1) {
      bler = bler_in_ns3(std::vector(kBlocks, std::pow(10, snr_db / 10)), blocks, mcs);
      if (bler < 0.99) std::printf("%d,%d,%.5f,%.1f,%.4g\n", mcs, bits, code_rate, snr_db, bler);
    }
  }
}

Ptr<LteHelper> radio(const Options& options) {
  // Only data is ever lost, so every user stays attached and every acknowledgement arrives.
  Config::SetDefault("ns3::LteSpectrumPhy::CtrlErrorModelEnabled", BooleanValue(false));
  Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
  auto lte = CreateObject<LteHelper>();
  lte->SetSchedulerType(options.policy == "stock" ? "ns3::PfFfMacScheduler" : "ns3::DownlinkScheduler");
  lte->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(kBandwidth));
  lte->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(kBandwidth));
  lte->SetFadingModel("ns3::TraceFadingLossModel");
  lte->SetFadingModelAttribute("TraceFilename", StringValue(options.trace));
  lte->SetFadingModelAttribute("RbNum", UintegerValue(kBandwidth));
  return lte;
}

// Under ns-3's free-space loss, these distances give mean SNRs from about 20 dB down to -1.
void place(NodeContainer station, NodeContainer phones) {
  MobilityHelper().Install(NodeContainer(station, phones));
  auto share = CreateObject<UniformRandomVariable>();
  share->SetStream(0);  // so that every policy gets the same places
  for (auto phone = phones.Begin(); phone != phones.End(); ++phone)
    (*phone)->GetObject<MobilityModel>()->SetPosition({2000 * std::pow(12, share->GetValue()), 0, 0});
}

// The scheduler learns each block's exact SINR from the reference signals, in place of a CQI.
void report_to(Ptr<DownlinkScheduler> scheduler, Ptr<LteUeNetDevice> phone) {
  auto reports = Create<LteChunkProcessor>();
  reports->AddCallback([=](const SpectrumValue& sinr) {
    std::vector<double> values(sinr.ConstValuesBegin(), sinr.ConstValuesEnd());
    scheduler->downlink.report(phone->GetRrc()->GetRnti(), values);
  });
  phone->GetPhy()->GetDlSpectrumPhy()->AddCtrlSinrChunkProcessor(reports);
}

json simulate(const Options& options) {
  auto lte = radio(options);
  NodeContainer station, phones;
  station.Create(1);
  phones.Create(options.users);
  place(station, phones);
  auto base = DynamicCast<LteEnbNetDevice>(lte->InstallEnbDevice(station).Get(0));
  NetDeviceContainer devices = lte->InstallUeDevice(phones);
  lte->AssignStreams(NetDeviceContainer(NetDeviceContainer(base), devices), 1);
  lte->Attach(devices, base);
  lte->ActivateDataRadioBearer(devices, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));

  auto carrier = DynamicCast<ComponentCarrierEnb>(base->GetCcMap().at(0));
  auto scheduler = DynamicCast<DownlinkScheduler>(carrier->GetFfMacScheduler());
  if (scheduler) {
    auto service = std::make_shared<Fadepower>(options.url);
    scheduler->downlink.policy =
        options.policy == "greedy" ? greedily : from_service(service, json::parse(options.request));
    scheduler->downlink.outer_target = options.outer_target;
    scheduler->set_powers_of(base->GetPhy());
  }

  std::vector<double> mbit_s(options.users);
  long sent = 0, lost = 0;  // first transmissions
  for (int user = 0; user < options.users; ++user) {
    auto phone = DynamicCast<LteUeNetDevice>(devices.Get(user));
    if (scheduler) report_to(scheduler, phone);
    Callback<void, PhyReceptionStatParameters> count([&, user](PhyReceptionStatParameters block) {
      if (Simulator::Now() < Seconds(options.settling)) return;
      mbit_s[user] += block.m_correctness * 8e-6 * block.m_size / options.seconds;
      sent += block.m_ndi, lost += block.m_ndi && !block.m_correctness;
    });
    phone->GetPhy()->GetDlSpectrumPhy()->TraceConnectWithoutContext("DlPhyReception", count);
  }
  Simulator::Stop(Seconds(options.settling + options.seconds));
  Simulator::Run();
  json result = {{"mbit_s", mbit_s}, {"sent", sent}, {"lost", lost},
                 {"most_spent", scheduler ? scheduler->most_spent : 1}};
  Simulator::Destroy();
  return result;
}

int main(int count, char** arguments) try {
  Options options;
  bool curves = false;
  CommandLine line;
  line.AddValue("curves", "Print ns-3's error curves as CSV, and stop", curves);
  line.AddValue("policy", "stock, greedy or schedule", options.policy);
  line.AddValue("url", "The service's address", options.url);
  line.AddValue("trace", "The fading trace, of 50 resource blocks and 10 s", options.trace);
  line.AddValue("users", "How many", options.users);
  line.AddValue("seconds", "How long to count, once the users have settled", options.seconds);
  line.AddValue("outer", "The outer loop's target, or 0 for no loop", options.outer_target);
  line.AddValue("request", "Fields for schedule, as JSON", [&](std::string text) {
    options.request = text;
    return true;
  });
  line.Parse(count, arguments);
  if (curves) return print_curves(), 0;
  if (!std::set<std::string>{"stock", "greedy", "schedule"}.count(options.policy))
    throw std::runtime_error("--policy must be stock, greedy or schedule");
  if (options.trace.empty()) throw std::runtime_error("Give --trace; compare.py makes one");
  std::puts(simulate(options).dump().c_str());
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return EXIT_FAILURE;
}
