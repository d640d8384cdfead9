"""How a page looks on a wide screen, on a narrow one and on paper."""

from popdyn._display._html import STYLES

_EVERYWHERE = """
*{box-sizing:border-box}
body{margin:0;font:16px/1.45 system-ui,sans-serif;color:#1a1a1a;background:#fff;overflow-wrap:break-word;
  counter-reset:figure table}
h1{font-size:1.35em;line-height:1.2;margin:0}
h2{font-size:1.35em;margin:1.6em 0 .6em;padding-bottom:.15em;border-bottom:2px solid #0072b2}
h3{font-size:1.1em;margin:1.5em 0 .4em}
a{color:#005a8d}
nav h2{font-size:1em;border:0;margin:0 0 .3em}
nav ol{list-style:none;margin:0;padding:0}
nav ol ol{margin-left:1.3em;font-size:.93em}
nav a{display:block;text-decoration:none}
table{border-collapse:collapse;font-size:.875em;font-variant-numeric:tabular-nums;margin-bottom:.6em;min-width:min(100%,26rem)}
caption,figcaption{font-size:.9rem;padding:.3em 0}
caption{font-weight:600}
figcaption{max-width:58rem}
figcaption::before{counter-increment:figure;content:"Figure " counter(figure) ". ";font-weight:600}
caption::before{counter-increment:table;content:"Table " counter(table) ". "}
caption.continued::before{counter-increment:none}
th,td{padding:.15em .6em;text-align:right;vertical-align:top}
td:not(.text){white-space:nowrap}
thead th{vertical-align:bottom;max-width:13em}
thead tr:last-child{border-bottom:1px solid #555}
tbody th{font-weight:400}
tbody tr:nth-child(even){background:#f3f5f7}
figure{margin:1em 0}
img{display:block;max-width:100%;height:auto}
mark{padding:.1em .4em;font-size:.65em;vertical-align:middle;white-space:nowrap;color:#b01b1c;background:none;
  border:2px solid}
""" + "".join(f".{name}{{{style}}}\n" for name, style in STYLES.items())

_FIRST_SCREEN = """
header{margin-bottom:.4em}
header .aside{margin:.1em 0;font-size:.8em}
.verdict{font-size:.82em;line-height:1.3}
.verdict p{margin:0 0 .25em;padding:.25em .7em}
.pair{display:grid;grid-template-columns:minmax(0,1fr) minmax(0,1fr);gap:0 1rem;font-size:.875em;line-height:1.25}
.pair figure,.pair .scroll{margin:.2em 0}
.pair figure{display:flex;flex-direction:column-reverse}
.pair figcaption,.pair .aside{font-size:.75rem}
.pair p{margin:.4em 0}
.pair table{width:100%;margin:0}
.pair caption{font-size:.85rem}
.pair th,.pair td{padding:.08em .35em}
.pair td{padding-left:.6em}
.pair thead th:not(.text){width:12%}
.finding{margin:.3em 0 .1em;font-size:.9em;font-weight:600}
.pair .within{padding-left:1.2em}
.good{background:#cdeadf}
.bad{background:#f8cdbd}
"""

# Where several warnings would push the plots off the first screen, they scroll in the room that is left.
_ON_SCREEN = """
@media screen{
  main{max-width:94rem;padding:.7rem 1.2rem 2rem 14.2rem}
  main>section>p:not(.finding){max-width:62rem}
  nav{position:fixed;inset:0 auto 0 0;width:13rem;padding:.9rem .5rem;overflow:auto;font-size:.8rem;line-height:1.25;
    background:#f3f5f7;border-right:1px solid #d5dae0;scroll-target-group:auto}
  nav h2,nav a{padding:.13em .4em}
  nav>ol>li{margin-top:.25em}
  nav a:hover{text-decoration:underline}
  nav a:target-current{background:#0072b2;color:#fff}
  [id]{scroll-margin-top:1rem}
}
@media screen and (min-width:74.01em){
  section:has(.warnings p+p){display:flex;flex-direction:column;min-height:calc(100vh - 1rem)}
  section:has(.warnings p+p) .verdict{display:contents}
  .warnings:has(p+p){flex:1 1 0px;min-height:4.4em;max-height:max-content;overflow-y:auto;margin-bottom:.25em}
}
@media screen and (max-width:74em){
  .pair{display:block}
}
@media screen and (max-width:56em){
  main{padding:3.6rem .8rem 2rem}
  nav{inset:0 0 auto;width:auto;height:3rem;padding:.1rem .3rem;overflow-y:hidden;
    border-right:0;border-bottom:1px solid #d5dae0;z-index:1}
  nav>ol{display:flex;white-space:nowrap}
  nav>ol>li{margin:0}
  nav a{padding:.6em}
  nav h2,nav ol ol{display:none}
  [id]{scroll-margin-top:3.6rem}
}
@media screen and (max-width:40em){
  img{max-width:44em}
  .pair img{max-width:100%}
  tbody .text{min-width:7em}
}
"""

_ON_PAPER = """
@page{margin:15mm;@bottom-right{content:counter(page) " / " counter(pages);font:8pt sans-serif}}
@media print{
  body{font-size:10pt;print-color-adjust:exact}
  table,.pair table{font-size:7.5pt}
  caption,figcaption,.pair caption{font-size:9pt}
  th,td{padding-inline:.5em}
  tbody th,tbody td{padding-block:.05em}
  thead th{overflow-wrap:break-word}
  tbody .text{overflow-wrap:anywhere}
  .scroll{overflow:visible}
  .pair,.pair figure{display:block}
  .pair figcaption,.pair .aside{font-size:8pt}
  img{max-height:220mm;object-fit:contain;object-position:left;zoom:.8}
  nav{margin-top:1.5em;font-size:9pt}
  nav>ol{columns:3}
  h2,h3,caption{break-after:avoid}
  figure,tr,nav,nav li,p,.short{break-inside:avoid}
  a{color:inherit;text-decoration:none}
}
"""

STYLE_SHEET = _EVERYWHERE + _FIRST_SCREEN + _ON_SCREEN + _ON_PAPER
