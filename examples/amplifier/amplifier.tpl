A common-emitter stage that drives 20 pF
Vcc vcc 0 12
Vin in 0 dc 0 ac 1
Cin in b 1m
Rb vcc b {Rb:.6g}
Rc vcc c {Rc:.6g}
Re e 0 {Re:.6g}
Cload c 0 20p
Q1 c b e small
.model small npn (is=1e-14 bf=200)

.control
op
let power = -12 * i(Vcc)
let vce = v(c) - v(e)
print power vce
ac dec 100 10k 1g
meas ac gain find vdb(c) at=10k
let corner = gain - 10 * log10(2)
meas ac bandwidth when vdb(c)=corner fall=1
quit
.endc
.end
