;;; relang-mode.el --- Major mode for relang models  -*- lexical-binding: t -*-

;;; Commentary:

;; Highlighting, and `relang lsp' for Eglot.  `make keywords' writes the four lists.

;;; Code:

(defconst relang--reserved "and else for if in not or over per then with")
(defconst relang--declaring "as class clock crew event fn iterate law let network param queue states station structure system test unit var")
(defconst relang--keywords "absolute accelerated after age all among any arrivals as assume at available back balk batches breakdown by capacity catastrophe cause chance chosen class clock cold come common covered crew degrades discrete dispatch dispatched earn entering event events every expect fail fails failure failures feedback first fn from handover head hot immediately interrupted iterate join law let life lost minimally mode multiple need network of on once only order param part pay plot population preemptive priority queue random reboots renege renew repaired replaced restart restarting rests resume retained revealed route second servers service serving setup shared show single skip sources speed standby start states station step stop stress structure support switchover system table taken taking test to unit units unknown until up use vacation var warm weight when while withdraw within works xor")
(defconst relang--units "FIT K MW MWh V W cycle cycles d day days degC eV h hour hours kV kW kWh km m mi mile miles min minute minutes mm month months ms s second seconds week weeks year years yr")

(defun relang--one-of (words)
  "A regular expression whose one group matches any of WORDS."
  (regexp-opt (split-string words) 'symbols))

(defconst relang--font-lock-keywords
  `((,(concat "^\\s-*" (relang--one-of relang--declaring) "\\s-+\\(\\(?:\\sw\\|_\\)+\\)")
     (1 font-lock-keyword-face) (2 font-lock-variable-name-face))
    (,(concat "\\(?:[0-9]\\|\\_<per\\)\\s-+" (relang--one-of relang--units)) 1 font-lock-type-face)
    (,(relang--one-of "true false") . font-lock-constant-face)
    (,(relang--one-of relang--reserved) . font-lock-keyword-face)
    ;; Most keywords are names too, so one that stands beside an operator is left plain.
    ("\\(?:[-=+*/^<>(] *\\|\\.\\)\\([[:alpha:]_][[:alnum:]_]*\\)" 1 'default)
    ("\\([[:alpha:]_][[:alnum:]_]*\\)\\(?:[(.]\\| *\\(?:[=+*/^<>!]\\|-[ >=]\\)\\)" 1 'default)
    (,(relang--one-of relang--keywords) . font-lock-keyword-face)))

;;;###autoload
(define-derived-mode relang-mode prog-mode "relang"
  "Major mode for relang models."
  (modify-syntax-entry ?# "<")
  (modify-syntax-entry ?\n ">")
  (mapc (lambda (sign) (modify-syntax-entry sign ".")) "+-*/<>=")
  (setq-local comment-start "# ")
  (setq-local indent-tabs-mode nil)
  (setq-local font-lock-defaults '(relang--font-lock-keywords)))

;;;###autoload
(add-to-list 'auto-mode-alist '("\\.rel\\'" . relang-mode))

(defvar eglot-server-programs)
(with-eval-after-load 'eglot
  (add-to-list 'eglot-server-programs '(relang-mode "relang" "lsp")))

(provide 'relang-mode)
;;; relang-mode.el ends here
