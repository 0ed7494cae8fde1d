from types import SimpleNamespace
T = SimpleNamespace(ceil=1, lr_mix=1, lr=1, ref=1, refadd=0, unit=.7, dec=3, decn=2, dec2=1, need=10, gain=1, gain_i=1, quiet=30, susp=2,
 k0=1.2,k1=.15,k2=.6,k3=.1,k4=.3,k5=.5,k6=1.5,k7=200,k8=1.5,k9=2.4,k10=2,k11=2,k12=1,k13=5,k14=.5,k15=.02,k16=0,k17=1,k18=0,k19=0,k20=.8,k21=.005,k22=1.5,k23=1,k24=1.4,d1=.5,
 rank="share", share=.93, maxrank=20, r0=.02, r1=.002, cut=3, cutq=2, distrust=5, removed=.75, cremoved=.75, cycles=3, explained=.7, week=.7, short=60, recur=.25, w0=.5, eucl=0, valley=1, stat=.1, sample=600, ri=.02, shrink=0)
