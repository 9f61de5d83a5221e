"""Common words of railway accident reports, for a file that is too short to show its own."""

_WORDS = """
a about across after against ahead all along also an and another any approximately are around as at away back be because
been before behind being between both but by could did down due during each east eastbound end first for found four from
front had has have he her his in inside into is it its last left more near next no north northbound not of off on one
onto or other out outside over past rear right second several she side some south southbound than that the their them
then there these they this three through to too toward two under until up upon was we went were west westbound when
where which while with within without would

applied approaching began blew blown broke broken came cause caused causing climbed collided coupled coupling cracked
crossed damaged defective departed derail derailed derailing derailment determined exceeded failed fell fouled fouling
hit inspected lined loaded made missing moved moving observed occurred operating passed picked protect pulled pulling
ran released reported resulted resulting revealed rolled rolling running secure secured shoved shoving slid spread stop
stopped striking struck switching traveling travelling worn

accident axle ballast bearing brake brakes bridge buildup cab car cars catenary coal conductor construction coupler crew
crossing crossover curve cut damage debris defect driver emergency employee empty engine engineer equipment failure
flange freight frog gate gauge grade gradient gravel handbrake highway industry injuries inspection investigation joint
lead light limit line loads locomotive main mainline material mechanical movement mph mud operator passenger platform
point points rail railroad rails road roadbed sand siding signal speed speeding station switch tie ties track tracks
tractor trailer train tree truck tunnel turnout vehicle wheel wheels yard

bad cold dark dense excessive flood fog frozen heat heavy high ice improperly kink low night poor rain red sharp slow
snow steep storm strong sun visibility washout water weather wet wide wind winds

cannot crosstie crossties downgrade downhill highball however northeast northwest outbound overhead overheated overran
overspeed rainfall runaway snowfall southeast southwest sunkink throughout undercarriage underneath upright
"""
COMMON_WORDS = tuple(_WORDS.split())
