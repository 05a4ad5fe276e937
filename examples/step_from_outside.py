"""Step a run from outside: read its state, change a price, and go on."""

from commflex.community import CommunityModel, load_scenario

model = CommunityModel(load_scenario("eight-houses", {"days": 1, "step_minutes": 15}))
community = model.community

for _ in range(4 * 18):
    model.step()
print(f"{community.time:%H:%M} UTC: {community.net_kw:.1f} kW at {community.price_per_kwh:.3f} a kWh")

community.set_price(-0.20, hours=2)
for _ in range(4):
    model.step()
print(f"{community.time:%H:%M} UTC: {community.net_kw:.1f} kW at {community.price_per_kwh:.3f} a kWh")
print(f"The lowest voltage is {community.grid_operator.min_voltage_pu:.3f} pu.")

offer = community.houses[0].offers[0]
print(f"Offer {offer.id} is {offer.state}, with {len(offer.slices)} slices.")
model.run_model()
print(f"The day cost {community.figures()['cost']:.2f}.")
