" Vim syntax for relang. `make keywords` writes the four lists.

if exists('b:current_syntax')
  finish
endif

let s:reserved = 'and\|else\|for\|if\|in\|not\|or\|over\|per\|then\|with'
let s:declaring = 'as\|class\|clock\|crew\|event\|fn\|iterate\|law\|let\|network\|param\|queue\|states\|station\|structure\|system\|test\|unit\|var'
let s:keywords = 'absolute\|accelerated\|after\|age\|all\|among\|any\|arrivals\|as\|assume\|at\|available\|back\|balk\|batches\|breakdown\|by\|capacity\|catastrophe\|cause\|chance\|chosen\|class\|clock\|cold\|come\|common\|covered\|crew\|degrades\|discrete\|dispatch\|dispatched\|earn\|entering\|event\|events\|every\|expect\|fail\|fails\|failure\|failures\|feedback\|first\|fn\|from\|handover\|head\|hot\|immediately\|interrupted\|iterate\|join\|law\|let\|life\|lost\|minimally\|mode\|multiple\|need\|network\|of\|on\|once\|only\|order\|param\|part\|pay\|plot\|population\|preemptive\|priority\|queue\|random\|reboots\|renege\|renew\|repaired\|replaced\|restart\|restarting\|rests\|resume\|retained\|revealed\|route\|second\|servers\|service\|serving\|setup\|shared\|show\|single\|skip\|sources\|speed\|standby\|start\|states\|station\|step\|stop\|stress\|structure\|support\|switchover\|system\|table\|taken\|taking\|test\|to\|unit\|units\|unknown\|until\|up\|use\|vacation\|var\|warm\|weight\|when\|while\|withdraw\|within\|works\|xor'
let s:units = 'FIT\|K\|MW\|MWh\|V\|W\|cycle\|cycles\|d\|day\|days\|degC\|eV\|h\|hour\|hours\|kV\|kW\|kWh\|km\|m\|mi\|mile\|miles\|min\|minute\|minutes\|mm\|month\|months\|ms\|s\|second\|seconds\|week\|weeks\|year\|years\|yr'

" Of matches that start at one place, the last defined wins.
syntax match relangName /\<\K\k*/
" Most keywords are names too, so one that stands beside an operator is left plain.
execute 'syntax match relangKeyword /\%([-=+*\/^<>] \=\|[([]\)\@2<!\<\%(' . s:keywords . '\)\>\%([([.)\]]\|\s*\%([=+*\/^<>!]\|-[ >=]\)\)\@!/'
execute 'syntax match relangDeclaring /\%(\%(^\|[{;]\)\s*\)\@40<=\<\%(' . s:declaring . '\)\ze\s\+\K/ nextgroup=relangDeclared skipwhite'
execute 'syntax match relangKeyword /\<\%(' . s:reserved . '\)\>/'
execute 'syntax match relangUnit /\%(' . s:units . '\)\>/ contained'
syntax match relangDeclared /\K\k*/ contained
syntax match relangKeyword /\<per\>/ nextgroup=relangUnit skipwhite
syntax match relangBoolean /\<\%(true\|false\)\>/
syntax match relangName /\.\K\k*/
syntax match relangOperator /!=\|\.\.\|[-+*\/^<>=~]/
syntax match relangNumber /\%(\d\+\%(_\d\+\)*\%(\.\d\+\)\=\|\.\d\+\)\%([eE][+-]\=\d\+\)\=/ nextgroup=relangUnit skipwhite
syntax region relangText start=/"/ skip=/\\./ end=/"/ oneline
syntax match relangComment /#.*/ contains=@Spell

highlight default link relangKeyword Keyword
highlight default link relangDeclaring Keyword
highlight default link relangDeclared Identifier
highlight default link relangUnit Type
highlight default link relangBoolean Boolean
highlight default link relangOperator Operator
highlight default link relangNumber Number
highlight default link relangText String
highlight default link relangComment Comment

let b:current_syntax = 'relang'
